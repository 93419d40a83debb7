test_that("the usual generics agree with each other", {
  expect_equal(names(coef(colon_fit))[c(3, 7)], c("recurrence[age]", "recurrence,death[(Intercept)]"))
  expect_equal(sqrt(diag(vcov(colon_fit))), coef(summary(colon_fit))[, "se(coef)"])
  expect_equal(confint(colon_fit)[3, 1], colon_fit$results$margins[[1]]$coefficients[[3]]$lower)
  expect_equal(c(AIC(colon_fit), BIC(colon_fit)), c(colon_fit$results$aic, colon_fit$results$bic))
  expect_output(print(colon_fit), "n = 929; events: recurrence 468, death 452")
  expect_output(print(summary(colon_fit)), "Kendall")
})

test_that("an estimate that does not exist is NA", {
  fit <- suppressWarnings(update(colon_fit, family = "clayton-90"), classes = "metic_warning")
  expect_equal(unname(is.na(coef(fit))), rep(c(FALSE, TRUE), c(6, 1)))
  expect_equal(is.na(diag(vcov(fit))), is.na(coef(fit)))
})

test_that("broom, lmtest and car work", {
  for (package in c("broom", "lmtest", "car")) skip_if_not_installed(package)
  tidied <- broom::tidy(colon_fit, conf.int = TRUE, exponentiate = TRUE)
  upper <- unname(confint(colon_fit)[, 2])
  expect_equal(tidied$conf.high, c(exp(upper[1:6]), upper[7]))
  expect_equal(tidied$estimate[7], coef(colon_fit)[[7]])
  expect_equal(broom::glance(colon_fit)$nobs, 929)
  expect_equal(unname(lmtest::coeftest(colon_fit)[, 4]), tidied$p.value)
  hypothesis <- "recurrence[rxLev+5FU] = death[rxLev+5FU]"
  expect_equal(car::linearHypothesis(colon_fit, hypothesis)$Chisq[2], metic_test(colon_fit, hypothesis)$statistic[[1]])
})

test_that("coeftest gives no p-value where zero is not independence", {
  skip_if_not_installed("lmtest")
  fit <- quietly(update(colon_fit, family = "gumbel", edge_formula = ~age))
  p <- lmtest::coeftest(fit)[, 4]
  expect_equal(names(p)[is.na(p)], "recurrence,death[(Intercept)]")
  expect_equal(p, coef(summary(fit))[, "p"])
  expect_equal(lmtest::coeftest(fit, vcov. = 4 * vcov(fit))[, 2], 2 * sqrt(diag(vcov(fit))))
})

test_that("residuals and fitted values are refused", {
  expect_error(residuals(colon_fit), "no residuals", class = "metic_invalid")
  expect_error(fitted(colon_fit), "no fitted values", class = "metic_invalid")
})

test_that("mice pools by Rubin's rules", {
  skip_if_not_installed("mice")
  imputed <- mice::mice(patients[c("dtime", "death", "rtime", "recur", "nodes")], m = 3, seed = 1, printFlag = FALSE)
  fits <- suppressWarnings(
    with(imputed, metic(Surv(dtime, death) ~ nodes, list(recurrence = Surv(rtime, recur) ~ nodes), family = "frank")),
    classes = "metic_warning"
  )
  pooled <- summary(mice::pool(fits))
  estimates <- sapply(fits$analyses, coef)
  within <- rowMeans(sapply(fits$analyses, function(fit) diag(vcov(fit))))
  expect_equal(setNames(pooled$estimate, pooled$term), rowMeans(estimates))
  expect_equal(pooled$std.error, unname(sqrt(within + 4 / 3 * apply(estimates, 1, var))))
})

test_that("a fit survives saveRDS with exact intervals, and writes no file", {
  before <- list.files(tempdir(), recursive = TRUE)
  fit <- quietly(update(colon_fit, . ~ . + strata(sex), weights = 1 + id %% 2))
  read <- unserialize(serialize(fit, NULL))
  risk <- function(fit) predict(fit, patients[1:2, ], times = 1500, landmark = 365)
  expect_false(anyNA(risk(fit)))
  expect_equal(risk(read), risk(fit), tolerance = 1e-6)
  expect_equal(quietly(metic_check(read)), quietly(metic_check(fit)), tolerance = 1e-5)
  expect_equal(list.files(tempdir(), recursive = TRUE), before)
})

test_that("an interrupt stops a call, and the session goes on", {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  skip_if(any(grepl("^SigIgn:.*[2367abef]$", status)), "an R that was started in the background ignores interrupts")
  # R ignores the signal until system() returns, so the wait must be in the background too.
  system(sprintf("(sleep 1; kill -INT %d)", Sys.getpid()), wait = FALSE)
  found <- tryCatch(metic_study(metic_preset("paper-1"), 2000, 1e4, seed = 1), interrupt = function(e) "stopped")
  expect_equal(found, "stopped")
  expect_equal(coef(quietly(update(colon_fit))), coef(colon_fit))
})

test_that("typed families and transformations give the built-in ones", {
  cdf <- "-log(1 + (exp(-a * u) - 1) * (exp(-a * v) - 1) / (exp(-a) - 1)) / a"
  typed <- quietly(update(
    colon_fit, families = copula_family("mine", cdf, c(a = "log")), family = "mine",
    transforms = c(odds = "log(1 + x)"), transform = c(recurrence = "odds")
  ))
  built_in <- quietly(update(colon_fit, transform = c(recurrence = "po")))
  expect_equal(coef(typed)[1:6], coef(built_in)[1:6], tolerance = 1e-4)
})

test_that("the other calls agree with the fit", {
  refits <- metic_sensitivity(colon_fit, taus = 0.5)
  expect_equal(refits$estimate[!refits$fixed], unname(coef(colon_fit)[1:3]), tolerance = 1e-5)
  expect_equal(metic_association(colon_fit)$estimate[2], summary(colon_fit)$edges$tau)
  cox <- basehaz(coxph(Surv(dtime, death) ~ rx + age, patients, ties = "breslow"), centered = FALSE)
  expect_equal(metic_baselines(colon_fit, cox$time[50])$cumulative_hazard[2], cox$hazard[50], tolerance = 1e-5)
  scores <- quietly(metic_evaluate(colon_fit, 365, 1825))$scores
  expect_gt(scores$auc[scores$predictor == "vine"], scores$auc[scores$predictor == "covariates"])
  expect_true(metic_verify(colon_fit)$passed)
  expect_match(readLines(metic_report(colon_fit, tempfile()))[1], "DOCTYPE")
  expect_equal(coef(metic_load(metic_save(colon_fit, tempfile()))), coef(colon_fit))
})

test_that("plots return what they draw", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  curves <- plot(colon_fit, patients[1:2, ], type = "incidence", xlab = "Days")
  expect_equal(curves, predict(colon_fit, patients[1:2, ], unique(curves$time), "incidence"))
  expect_equal(unique(plot(colon_fit)$event), c("recurrence", "death"))
  expect_equal(unique(plot(metic_sensitivity(colon_fit, 0.5), terms = "age")$term), "age")
})

test_that("a study merges from parts", {
  truth <- metic_preset("paper-2")
  parts <- metic_merge(metic_study(truth, 200, 2, seed = 1), metic_study(truth, 200, 2, seed = 1, first = 3))
  expect_equal(parts$parameters, metic_study(truth, 200, 4, seed = 1)$parameters)
  expect_equal(nrow(metic_simulate(truth, 50, seed = 1)), 50)
})

test_that("the cause-specific estimate is coxph's, and stands beside each effect on a nonterminal event", {
  cox <- coxph(recurrence$recurrence, patients, ties = "breslow", robust = TRUE)
  expected <- unname(rbind(cbind(coef(cox), sqrt(diag(vcov(cox)))), matrix(NA, 4, 2)))
  columns <- c("cause_specific", "cause_specific_se")
  expect_equal(unname(coef(summary(colon_fit))[, columns]), expected, tolerance = 1e-5)
  expect_equal(unname(as.matrix(tidy.metic(colon_fit)[columns])), expected, tolerance = 1e-5)
  expect_equal(tidy.metic(colon_fit, exponentiate = TRUE)$cause_specific, exp(expected[, 1]), tolerance = 1e-5)
  expect_output(print(colon_fit), sprintf("recurrence\\[rxLev\\+5FU\\][^\n]*%.5f", coef(cox)[2]))
})

test_that("mice never averages the parameters of different families", {
  skip_if_not_installed("mice")
  fits <- lapply(c("frank", "frank", "gaussian", "gaussian"), function(name) silently(update(colon_fit, family = name)))
  pooled <- suppressWarnings(mice::pool(mice::as.mira(fits)))$pooled
  expect_equal(pooled$m, rep(c(4, 2), c(6, 2)))
  expect_equal(pooled$estimate[7:8], c(coef(fits[[1]])[[7]], coef(fits[[3]])[[7]]))
})

test_that("a likelihood-ratio test is refused", {
  skip_if_not_installed("lmtest")
  expect_error(lmtest::lrtest(colon_fit, quietly(update(colon_fit, . ~ rx))), "Wald", class = "metic_error")
})

test_that("a typed family is a candidate wherever it is given, and one that is never tried brings a warning", {
  mine <- copula_family("mine", "(u^-a + v^-a - 1)^(-1/a)", c(a = "log"))
  expected <- coef(silently(update(colon_fit, family = "clayton")))
  fits <- silently(list(
    update(colon_fit, family = mine), update(colon_fit, family = list("independence", mine), families = list(mine)),
    update(colon_fit, edges = vine_edge(c("recurrence", "death"), family = mine))
  ))
  for (fit in fits) expect_equal(coef(fit), expected, tolerance = 1e-5)
  expect_true("unused_family" %in% warning_kinds(update(colon_fit, families = list(mine))))
})

test_that("an argument of the wrong shape is refused by name", {
  expect_error(predict(colon_fit, patients[1, ], 900, landmark = 1:2), "`landmark` must be one", class = "metic_error")
  expect_error(metic_evaluate(colon_fit, 365, 1825, folds = 2.5), "`folds` must be one whole", class = "metic_error")
  expect_error(metic_simulate(metic_preset("paper-1"), c(5, 6), 1), "`subjects` must be one", class = "metic_error")
  expect_error(update(colon_fit, check = "yes"), "`check` must be true or false", class = "metic_error")
})

test_that("plots draw their curves in the colours and lines that are asked for", {
  drawn <- function(x, ...) {
    file <- tempfile()
    grDevices::pdf(file, compress = FALSE)
    plot(x, ...)
    grDevices::dev.off()
    page <- readLines(file, warn = FALSE)
    dashes <- grepl("^\\[ [0-9.]+ [0-9.]+ [0-9.]+ [0-9.]+\\] 0 d", page, useBytes = TRUE)
    c(red = any(page == "1.000 0.000 0.000 SCN"), dashed = any(dashes))
  }
  expect_false(any(drawn(colon_fit, patients[1:2, ])))
  expect_true(all(drawn(colon_fit, patients[1:2, ], col = c("blue", "red"), lty = c(1, 4))))
  expect_true(all(drawn(metic_sensitivity(colon_fit, 0.5), col = "red", lty = 4)))
})

test_that("the default curve is at the weighted mean", {
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  fit <- silently(metic(Surv(dtime, death) ~ node4, list(a = Surv(rtime, recur) ~ 1), patients, weights = 1 + 5 * node4))
  curves <- plot(fit)
  mean <- with(patients, weighted.mean(node4, 1 + 5 * node4))
  expect_equal(curves, predict(fit, data.frame(node4 = mean), unique(curves$time)))
})

test_that("a typed family that is independent at 1 keeps its intercept's p-value under the log link", {
  cdf <- "2 * a * u * v / (1 + (a - 1) * (u + v) + sqrt((1 + (a - 1) * (u + v))^2 - 4 * u * v * a * (a - 1)))"
  fit <- silently(update(colon_fit, family = copula_family("plackett", cdf, c(a = "log"))))
  expect_false(anyNA(coef(summary(fit))[, "p"]))
})
