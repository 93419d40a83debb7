breslow <- function(formula, data) coxph(formula, data, ties = "breslow", robust = TRUE)

colon_model <- function(formula, ...) {
  c(
    "family = 'independence'", ..., sprintf("terminal = { time = 'dtime', status = 'death', formula = '%s' }", formula),
    "event = [{ name = 'recurrence', time = 'rtime', status = 'recur' }]"
  )
}

test_that("integer64 columns are their values", {
  skip_if_not_installed("bit64")
  long <- patients
  for (name in c("dtime", "death", "rtime", "recur", "age")) long[[name]] <- bit64::as.integer64(long[[name]])
  fit <- quietly(update(colon_fit, data = long))
  expect_equal(coef(fit), coef(colon_fit))
  expect_equal(predict(fit, long[1:2, ], 1500, landmark = 300), predict(colon_fit, patients[1:2, ], 1500, landmark = 300))
  cox <- breslow(Surv(dtime, death) ~ age, patients)
  expect_cox(silently(metic(model = colon_model("age"), data = long)), cox)
  outside <- terminal_fit(Surv(long$dtime, long$death) ~ long$age, patients)
  expect_equal(unname(coef(outside)), unname(coef(cox)), tolerance = 1e-5)
})

test_that("cluster and strata codes are compared as written", {
  skip_if_not_installed("bit64")
  patients$site <- patients$id %% 20
  cox <- coxph(Surv(dtime, death) ~ age + strata(site), patients, cluster = site, ties = "breslow")
  expected <- exp(-predict(cox, type = "expected"))
  spellings <- list(
    bit64::as.integer64("9007199254740992") * 100L + as.integer(patients$site), 1e15 + patients$site,
    paste0("900719925474099300", patients$site), paste0(patients$site %/% 2, c(".1", ".10")[patients$site %% 2 + 1]),
    paste0("A", strrep(" ", patients$site))
  )
  for (code in spellings) {
    patients$code <- code
    fit <- terminal_fit(Surv(dtime, death) ~ age + strata(code) + cluster(code), patients)
    expect_cox(fit, cox)
    expect_equal(death_survival(fit, patients[7, ], patients$dtime[7]), expected[[7]], tolerance = 1e-5)
  }
  for (code in spellings[1:4]) {
    patients$code <- code
    expect_cox(silently(metic(model = colon_model("age + strata(code)", "cluster = 'code'"), data = patients)), cox)
  }
})

test_that("the missing codes of SPSS are missing", {
  skip_if_not_installed("haven")
  coded <- patients
  coded$nodes <- haven::labelled_spss(replace(patients$nodes, is.na(patients$nodes), 99), na_values = 99)
  coded$death <- haven::labelled_spss(replace(patients$death, 1:5, -1), na_range = c(-9, -1))
  patients$death[1:5] <- NA
  cox <- breslow(Surv(dtime, death) ~ nodes, patients)
  expect_cox(terminal_fit(Surv(dtime, death) ~ nodes, coded), cox)
  expect_cox(silently(metic(model = colon_model("nodes"), data = coded)), cox)
})

test_that("a difftime is converted to the units of the fit", {
  days <- function(x, units = "days") `units<-`(as.difftime(x, units = "days"), units)
  timed <- transform(patients, dtime = days(dtime), rtime = days(rtime, "weeks"), age = days(age))
  fit <- quietly(update(colon_fit, data = timed))
  expect_equal(coef(fit), coef(colon_fit))
  new <- transform(patients[1:3, ], dtime = days(dtime, "hours"), rtime = days(rtime, "mins"), age = days(age, "weeks"))
  expected <- predict(colon_fit, patients[1:3, ], 1400, landmark = 700)
  expect_equal(predict(fit, new, days(1400, "weeks"), landmark = days(700, "weeks")), expected)
  expect_warning(predict(colon_fit, transform(patients[1, ], rtime = days(rtime)), 1400, landmark = 700), "unit")
})

test_that("a difference of dates has the fit's unit, whatever R chooses for new data", {
  patients$from <- as.POSIXct("2020-01-01", tz = "UTC")
  patients$to <- patients$from + (patients$age - 17.5) * 86400
  fit <- terminal_fit(Surv(dtime, death) ~ as.numeric(to - from), patients)
  expected <- death_survival(terminal_fit(Surv(dtime, death) ~ age, patients), patients[1:2, ])
  expect_equal(death_survival(fit, patients[1:2, ]), expected)
  expect_error(predict(fit, transform(patients[1, ], to = as.Date(to)), 1), "`to` was date-time", class = "metic_column")
})

test_that("text that is not UTF-8 is refused by column, if the model uses it", {
  patients$town <- c("Gen\xe8ve", "Bern", "Basel")[patients$rx]
  for (formula in c(Surv(dtime, death) ~ town, Surv(dtime, death) ~ strata(town), Surv(dtime, death) ~ cluster(town))) {
    expect_error(terminal_fit(formula, patients), "`town`.*UTF-8", class = "metic_column")
  }
  expect_error(metic(model = colon_model("town"), data = patients), "`town`.*UTF-8", class = "metic_column")
  names(patients)[names(patients) == "surg"] <- "op\xe9r\xe9"
  expect_equal(nobs(silently(metic(model = colon_model("age"), data = patients))), 929)
  expect_equal(nobs(terminal_fit(Surv(dtime, death) ~ age, patients)), 929)
  Encoding(patients$town) <- "latin1"
  expect_equal(nobs(terminal_fit(Surv(dtime, death) ~ town, patients)), 929)
})

test_that("tables and one-column matrices are vectors", {
  patients$weight <- 1 / table(patients$extent)[patients$extent]
  patients$scaled <- scale(patients$age)
  fit <- silently(metic(Surv(dtime, death) ~ scaled, recurrence, patients, weights = weight, tau = 0.5))
  cox <- coxph(Surv(dtime, death) ~ scaled, patients, as.vector(weight), ties = "breslow", robust = TRUE)
  expect_cox(fit, cox)
  expect_cox(silently(metic(model = colon_model("scaled", "weights = 'weight'"), data = patients)), cox)
  new <- data.frame(rx = "Obs", age = 43, scaled = patients$scaled[1])
  expected <- exp(-predict(cox, type = "expected"))
  expect_equal(death_survival(fit, new, patients$dtime[1]), expected[[1]], tolerance = 1e-5)
})

test_that("0 and 1 stand for logical values in new data, and the reverse", {
  flags <- transform(patients, sex = sex == 1)
  fits <- function(data) {
    list(terminal_fit(Surv(dtime, death) ~ sex, data), silently(metic(model = colon_model("sex"), data = data)))
  }
  expected <- death_survival(fits(patients)[[1]], data.frame(sex = 0:1))
  for (fit in fits(flags)) expect_equal(death_survival(fit, data.frame(sex = 0:1)), expected)
  for (fit in fits(patients)) expect_equal(death_survival(fit, data.frame(sex = c(FALSE, TRUE))), expected)
  for (fit in fits(flags)) expect_error(death_survival(fit, data.frame(sex = 1:2)), "sex", class = "metic_error")
})

test_that("rows that join end to start are refused, and clusters of other rows are not", {
  split <- survSplit(Surv(dtime, death) ~ ., patients, cut = c(500, 1000), start = "from")
  formula <- Surv(from, dtime, death) ~ age
  clustered <- update(formula, . ~ . + cluster(id))
  expect_error(terminal_fit(clustered, split, entered = "alive"), "cluster.*survSplit", class = "metic_column")
  by_centre <- update(formula, . ~ . + cluster(age))
  expect_error(terminal_fit(by_centre, split, entered = "alive"), "`id`.*survSplit", class = "metic_column")
  # In whole years, many a subject enters as another of its cluster leaves.
  years <- transform(patients, from = age, dtime = age + ceiling(dtime / 365), rtime = age + ceiling(rtime / 365))
  for (size in c(2, 50)) {
    expect_equal(nobs(terminal_fit(update(formula, . ~ sex + cluster(id %/% size)), years, entered = "alive")), 929)
  }
})
