test_that("the terminal margin is coxph's, whatever the formula", {
  patients$stage <- factor(patients$extent, levels = c(3, 1, 2, 4, 5))
  patients$grade <- ordered(patients$differ)
  patients$`age at entry` <- patients$age
  patients$gender <- c("woman", "man")[patients$sex + 1]
  formulas <- list(
    Surv(dtime, death) ~ relevel(rx, "Lev") + poly(age, 2) + I(sex == 1),
    Surv(dtime, death) ~ ns(age, 3) + rx * node4 + strata(sex, obstruct),
    Surv(dtime, death + 1) ~ droplevels(stage) + C(rx, contr.sum) + gender,
    survival::Surv(dtime, event = death == 1) ~ grade + log(nodes + 1) + strata(gender) + strata(node4)
  )
  for (formula in formulas) {
    fit <- suppressWarnings(metic(formula, recurrence, patients, family = "frank"), classes = "metic_warning")
    expect_cox(fit, coxph(formula, patients, ties = "breslow", robust = TRUE))
  }
  fit <- quietly(metic(Surv(dtime, death) ~ `age at entry`, recurrence, patients, tau = 0.5))
  expect_equal(names(margin(fit, "death")$coef), "age at entry")
})

test_that("weights, clusters, subsets and entry are coxph's", {
  patients$weight <- 1 + patients$id %% 3
  patients$site <- patients$id %% 40
  patients$start <- patients$dtime * (patients$id %% 5) / 6
  fit <- quietly(metic(
    Surv(start, dtime, death) ~ rx + cluster(site), recurrence, patients,
    weights = weight, subset = rx != "Lev", entered = "alive", tau = 0.5
  ))
  kept <- droplevels(patients[patients$rx != "Lev", ])
  expect_cox(fit, coxph(Surv(start, dtime, death) ~ rx, kept, weight, cluster = site, ties = "breslow"))
  expect_equal(coef(quietly(update(fit, . ~ rx, cluster = site))), coef(fit))
  expect_error(update(fit, entered = NULL), "entered", class = "metic_error")
})

test_that("an independent event's margin is coxph's too", {
  fit <- quietly(update(colon_fit, family = "independence"))
  expect_cox(fit, coxph(recurrence$recurrence, patients, ties = "breslow", robust = TRUE), "recurrence")
})

test_that("missing values follow na.action, and are never dropped in silence", {
  expect_warning(fit <- quietly(update(colon_fit, . ~ . + nodes)), "18 rows", class = "metic_rows_missing")
  expect_equal(c(nobs(fit), length(na.action(fit))), c(911, 18))
  expect_error(update(colon_fit, . ~ . + nodes, na.action = na.fail), "missing values")
  expect_warning(found <- predict(fit, times = 365), class = "metic_rows_without_results")
  expect_equal(unique(found$row[is.na(found$survival)]), which(is.na(patients$nodes)))
})

test_that("labelled columns are numbers, as in coxph", {
  skip_if_not_installed("haven")
  patients$sex <- haven::labelled(patients$sex, c(woman = 0, man = 1))
  patients$death <- haven::labelled(patients$death, c(alive = 0, dead = 1))
  formula <- Surv(dtime, death) ~ sex + haven::as_factor(sex):age
  fit <- quietly(metic(formula, recurrence, patients, tau = 0.5))
  expect_cox(fit, coxph(formula, patients, ties = "breslow", robust = TRUE))
  expect_equal(nrow(predict(fit, patients[1:2, ], times = 1500, landmark = 100)), 2)
})

test_that("predictions use the fit's knots, levels, contrasts and strata", {
  formula <- Surv(dtime, death) ~ ns(age, 3) + poly(extent, 2) + C(rx, contr.helmert) + strata(sex, node4)
  fit <- quietly(metic(formula, recurrence, patients, tau = 0.5))
  cox <- coxph(formula, patients, ties = "breslow")
  # At each subject's own time, coxph's expected number of events is the cumulative hazard.
  expected <- exp(-suppressWarnings(predict(cox, type = "expected")))
  for (row in c(1, 5, 700)) {
    found <- predict(fit, patients[row, ], times = patients$dtime[row])
    expect_equal(found$survival[found$event == "death"], expected[[row]], tolerance = 1e-5)
  }
  expect_error(predict(colon_fit, data.frame(rx = "Other", age = 60), times = 1), "new level")
  expect_error(predict(colon_fit, data.frame(rx = "Obs", age = "60"), times = 1), "age")
})

test_that("a history is read in the codes of the fit", {
  recoded <- transform(patients, recur = recur + 1)
  fit <- quietly(update(colon_fit, data = recoded))
  free <- data.frame(rx = "Obs", age = 60, rtime = 365, recur = 0)
  expected <- predict(colon_fit, free, times = 1000, landmark = 365)
  expect_equal(predict(fit, transform(free, recur = 1), times = 1000, landmark = 365), expected)
  expect_error(predict(fit, free, times = 1000, landmark = 365), "coded 1, 2", class = "metic_error")
  expect_error(predict(fit, free[1:3], times = 1000, landmark = 365), "recur", class = "metic_column")
})

test_that("a factor's columns are tested together", {
  test <- colon_fit$results$margins[[2]]$tests[[1]]
  expect_equal(test$hypothesis, "rx")
  expect_equal(test$statistic, unname(metic_test(colon_fit, c("death[rxLev]", "death[rxLev+5FU]"))$statistic))
})

test_that("what cannot be fitted is refused by name", {
  refused <- function(formula, text) expect_error(metic(formula, recurrence, patients), text, class = "metic_error")
  refused(Surv(dtime, death) ~ offset(age), "offset")
  refused(Surv(dtime, death) ~ pspline(age), "pspline")
  refused(Surv(dtime, death) ~ strata(sex):age, "interaction")
  refused(Surv(dtime, death, type = "left") ~ age, "right-censored")
  refused(Surv(dtime, factor(death + recur)) ~ age, "is a factor")
  refused(Surv(dtime, factor(death)) ~ age, "is a factor")
  refused(dtime ~ age, "Surv")
  refused(Surv(dtime, death) ~ age + I(2 * age), "collinear")
  expect_error(update(colon_fit, family = "100% s"), "100% s", class = "metic_error")
  expect_error(update(colon_fit, edge_formula = ~ strata(sex)), "strata", class = "metic_error")
  expect_error(update(colon_fit, edge_formula = ~ rx - 1), "intercept", class = "metic_error")
  expect_error(update(colon_fit, contrasts = list(RX = "contr.sum")), "RX", class = "metic_error")
  patients$rtime[300] <- 1e5
  expect_error(update(colon_fit, data = patients, subset = id > 10), "`drop_invalid`.*within the subset")
  expect_error(update(colon_fit, refine = NA), class = "metic_error")
})

test_that("a model file keeps declared levels, and excludes other arguments", {
  patients$arm <- factor(patients$rx, labels = c("3", "NA", "1"))
  model <- c(
    "family = 'frank'", "terminal = { time = 'dtime', status = 'death', formula = 'arm + age' }",
    "event = [{ name = 'recurrence', time = 'rtime', status = 'recur', formula = 'arm + age' }]"
  )
  fit <- quietly(metic(model = model, data = patients))
  expect_equal(names(margin(fit, "death")$coef), c("arm=NA", "arm=1", "age"))
  expect_equal(unname(coef(fit)), unname(coef(colon_fit)))
  expect_error(metic(model = model, data = patients, tau = 0.1), "tau", class = "metic_error")
})

test_that("each formula has its own environment", {
  cutoff <- 40
  made <- function(cutoff) Surv(rtime, recur) ~ I(age > cutoff)
  fitted <- function(terminal, event) quietly(metic(terminal, list(recurrence = event), patients, tau = 0.5))
  expected <- fitted(Surv(dtime, death) ~ sex, Surv(rtime, recur) ~ I(age > 70))
  found <- fitted(Surv(dtime, death) ~ sex, made(70))
  expect_equal(unname(coef(found)), unname(coef(expected)))
  expect_equal(predict(found, patients[1:5, ], 365), predict(expected, patients[1:5, ], 365))
  expect_error(fitted(Surv(dtime, death) ~ I(age > cutoff), made(70)), "cutoff", class = "metic_formula")
})

test_that("a time that is missing because its event was not seen leaves its row and its level in", {
  patients$group <- ifelse(patients$recur == 0 & patients$id %% 4 == 0, "spared", as.character(patients$rx))
  patients$seen <- ifelse(patients$recur == 1, patients$rtime, NA)
  cox <- coxph(Surv(dtime, death) ~ group, patients, ties = "breslow", robust = TRUE)
  for (event in c(seen ~ age, Surv(seen, recur) ~ age)) {
    fit <- suppressWarnings(metic(Surv(dtime, death) ~ group, list(a = event), patients, tau = 0.5, na.action = na.fail))
    expect_cox(fit, cox)
  }
})

test_that("new data are never filled in from the workspace or the fitted data", {
  fit <- quietly(with(patients, metic(Surv(dtime, death) ~ age, list(a = Surv(rtime, recur) ~ sex), tau = 0.5)))
  expect_error(predict(fit, patients["age"], 365), "lack `sex`")
  expect_error(predict(fit, patients[c("age", "sex")], 2000, landmark = 500), "lack `rtime`")
  expect_false(anyNA(predict(fit, data.frame(age = 50, sex = 1, rtime = 100, recur = 1), 2000, landmark = 500)))
  expect_warning(found <- predict(fit, data.frame(age = NA, sex = 1), 365), class = "metic_rows_without_results")
  expect_true(all(is.na(found$survival)))
})

test_that("a comparison is one term, on a margin or an edge", {
  bracketed <- quietly(metic(
    Surv(dtime, death) ~ node4 + (extent == 4), list(recurrence = Surv(rtime, recur) ~ (sex == 1)), patients,
    edge_formula = ~ (sex == 1) + (age > 60), family = "frank"
  ))
  columns <- transform(patients, beyond = as.numeric(extent == 4), old = as.numeric(age > 60))
  plain <- quietly(metic(
    Surv(dtime, death) ~ node4 + beyond, list(recurrence = Surv(rtime, recur) ~ sex), columns,
    edge_formula = ~ sex + old, family = "frank"
  ))
  expect_equal(unname(coef(bracketed)), unname(coef(plain)))
})

test_that("arithmetic in an outcome is not read as terms", {
  patients$seen <- ifelse(patients$recur == 1, patients$rtime, NA)
  days <- silently(metic(Surv(dtime, death) ~ age, list(a = seen ~ age), patients, tau = 0.5))
  years <- silently(metic(Surv(dtime / 365, death) ~ age, list(a = seen / 365 ~ age), patients, tau = 0.5))
  expect_equal(coef(years), coef(days))
})

test_that("an outcome among the covariates is seen through any expression", {
  count <- function(formula, event = Surv(rtime, recur) ~ 1, ...) {
    kinds <- warning_kinds(fit <- metic(formula, list(recurrence = event), patients, family = "independence", ...))
    expect_equal(kinds, as.character(unlist(fit$results$warning_kinds)))
    sum(kinds == "outcome_as_covariate")
  }
  patients$coded <- patients$recur + 1
  expect_equal(count(Surv(dtime, death) ~ recur), 1)
  expect_equal(count(Surv(dtime, death) ~ factor(recur)), 1)
  expect_equal(count(Surv(dtime, death) ~ log(rtime) + strata(recur)), 2)
  expect_equal(count(Surv(dtime, death) ~ recur, Surv(rtime, recur == 1) ~ 1), 1)
  expect_equal(count(Surv(dtime, death) ~ coded, Surv(rtime, coded) ~ 1), 1)
  # The origin of a time is known at the start.
  patients <- transform(patients, dend = dtime + age, rend = rtime + age)
  expect_equal(count(Surv(dend - age, death) ~ age, Surv(rend - age, recur) ~ age), 0)
})

test_that("a repeated identifier is seen, though the fit does not keep it", {
  names(patients)[1] <- "Patient No"
  patients[2:3, 1] <- 1
  expect_true("repeated_subjects" %in% warning_kinds(update(colon_fit, data = patients)))
})
