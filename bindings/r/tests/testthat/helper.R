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
