patients <- colon_wide()

# The copula misfits these data, and says so.
quietly <- function(code) suppressWarnings(code, classes = c("metic_misfit", "metic_drift"))

recurrence <- list(recurrence = Surv(rtime, recur) ~ rx + age)

colon_fit <- quietly(metic(Surv(dtime, death) ~ rx + age, recurrence, patients, family = "frank"))

# A margin's coefficients and their covariance, under the names that coxph gives them.
margin <- function(fit, event) {
  own <- startsWith(names(coef(fit)), paste0(event, "["))
  terms <- sub("^[^[]*\\[(.*)\\]$", "\\1", names(coef(fit))[own])
  list(coef = setNames(coef(fit)[own], terms), vcov = unname(vcov(fit)[own, own, drop = FALSE]))
}

expect_cox <- function(fit, cox, event = "death") {
  testthat::expect_equal(margin(fit, event), list(coef = coef(cox), vcov = unname(vcov(cox))), tolerance = 1e-5)
}

silently <- function(code) suppressWarnings(code, classes = "metic_warning")

# A fit whose terminal margin is under test. The rest of it is as cheap as can be.
terminal_fit <- function(formula, data, ...) {
  event <- Surv(rtime, recur) ~ 1
  environment(event) <- environment(formula)
  silently(metic(formula, list(recurrence = event), data, family = "independence", ...))
}

death_survival <- function(fit, newdata, time = 1500) {
  found <- predict(fit, newdata, time)
  found$survival[found$event == "death"]
}

warning_kinds <- function(code) {
  kinds <- character()
  withCallingHandlers(code, metic_warning = function(warning) {
    kinds <<- c(kinds, warning$kind)
    invokeRestart("muffleWarning")
  })
  kinds
}
