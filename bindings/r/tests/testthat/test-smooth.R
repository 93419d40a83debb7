started <- transform(patients, start = ifelse(seq_along(age) %% 3 == 0, 20 * age, NA), id = seq_along(age))

test_that("a Weibull margin is that of survreg", {
  fit <- terminal_fit(Surv(dtime, death) ~ rx + age, patients, smooth = c(death = 1))
  weibull <- survival::survreg(Surv(dtime, death) ~ rx + age, patients)
  expect_equal(margin(fit, "death")$coef, -coef(weibull)[-1] / weibull$scale, tolerance = 1e-6)
  scale <- unname(predict(weibull, patients[1, ]))
  hazard <- dweibull(900, 1 / weibull$scale, scale) / pweibull(900, 1 / weibull$scale, scale, lower.tail = FALSE)
  expect_equal(silently(predict(fit, patients[1, ], 900, type = "hazard"))$hazard, hazard, tolerance = 1e-6)
})

test_that("after() in a formula gives the fit of a model file", {
  cut <- 730
  fit <- terminal_fit(Surv(dtime, death) ~ age + node4 + node4:after(cut) + after(start, 30), started, smooth = 3)
  file <- "smooth = 3
    family = 'independence'
    terminal = { time = 'dtime', status = 'death', formula = 'age + node4 + node4:after(730) + after(start, 30)' }
    event = [{ name = 'recurrence', time = 'rtime', status = 'recur' }]"
  same <- silently(metic(model = file, data = started))
  expect_equal(nobs(fit), nrow(started))
  expect_equal(coef(fit)[names(coef(same))], coef(same), tolerance = 1e-8)
  rows <- data.frame(age = 60, node4 = 1, start = c(NA, 100))
  expect_equal(predict(fit, rows, 1500), predict(same, rows, 1500), tolerance = 1e-8)
  expect_equal(predict(fit, data.frame(age = 60, node4 = 1, start = NA), 1500), predict(same, rows[1, ], 1500))
  stored <- unserialize(serialize(fit, NULL))
  expect_equal(predict(stored, rows, 1500, type = "hazard"), predict(fit, rows, 1500, type = "hazard"))
  expect_match(paste(readLines(silently(metic_report(fit, tempfile()))), collapse = ""), "Smooth baselines")
})

test_that("a factor's effect can change, and faulty uses are refused", {
  fit <- terminal_fit(Surv(dtime, death) ~ rx * after(730), patients, smooth = 2)
  expect_equal(grep(":after(730)", names(coef(fit)), fixed = TRUE, value = TRUE),
               sprintf("death[rx%s:after(730)]", levels(patients$rx)[-1]))
  by_level <- terminal_fit(Surv(dtime, death) ~ rx + rx:after(730), patients, smooth = 2)
  expect_equal(coef(by_level)[["death[rxObs:after(730)]"]], coef(fit)[["death[after(730)]"]], tolerance = 1e-6)
  expect_error(terminal_fit(Surv(dtime, death) ~ after(Sys.Date()), patients), "plain numbers")
  expect_error(terminal_fit(Surv(dtime, death) ~ rx, patients, smooth = c(dead = 2)), "named by events")
  expect_error(metic(Surv(dtime, death) ~ rx, recurrence, patients, edge_formula = ~ after(5)), "has no time")
})

test_that("a user's own after() keeps its meaning", {
  after <- function(x) x > 60
  fit <- terminal_fit(Surv(dtime, death) ~ after(age), patients)
  expect_cox(fit, survival::coxph(Surv(dtime, death) ~ after(age), patients, ties = "breslow", robust = TRUE))
})
