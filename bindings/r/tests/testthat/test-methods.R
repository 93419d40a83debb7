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
  expect_equal(tidied$conf.high, unname(exp(confint(colon_fit)[, 2])))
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
