test_that("what an expression learns from a column is the fit's", {
  patients$arm <- as.character(patients$rx)
  filled <- function(x, value) ifelse(is.na(x), value, x)
  terms <- alist(
    I(age - mean(age)), as.numeric(factor(arm)), I(scale(age)^2), I(age > median(age)), as.numeric(rx),
    cut(age, quantile(age), include.lowest = TRUE), relevel(factor(arm), "Obs"), I(age / max(patients$age)),
    factor(extent, labels = c("a", "b", "c", "d")), filled(nodes, mean(nodes, na.rm = TRUE)), scale(age)[, 1],
    replace(age, which(age > 65), 65), base::I(ns(age, 3)[, 2]), sex + strata(age > median(age))
  )
  rows <- c(2, 94, 700)
  for (term in terms) {
    formula <- eval(bquote(Surv(dtime, death) ~ .(term)))
    fit <- terminal_fit(formula, patients)
    expected <- exp(-predict(coxph(formula, patients, ties = "breslow"), type = "expected"))
    for (row in rows) {
      found <- death_survival(fit, droplevels(patients[row, ]), patients$dtime[row])
      expect_equal(found, expected[[row]], tolerance = 1e-6, info = deparse1(term))
    }
  }
})

test_that("a term that cannot be frozen is fitted, and refuses new data", {
  centred <- function(x) x - mean(x)
  capped <- function(x) pmin(x, quantile(x, 0.995))
  for (term in alist(rank(age), cut(age, 3), ave(age, rx), centred(age), capped(age))) {
    fit <- terminal_fit(eval(bquote(Surv(dtime, death) ~ .(term))), patients)
    expect_length(death_survival(fit, NULL), 929)
    expect_error(predict(fit, patients[1:50, ], 365), "other rows", class = "metic_formula")
  }
})

test_that("a level without a number in the fit is refused", {
  patients$arm <- as.character(patients$rx)
  for (formula in c(Surv(dtime, death) ~ as.numeric(rx), Surv(dtime, death) ~ as.numeric(factor(arm)))) {
    expect_error(predict(terminal_fit(formula, patients), data.frame(rx = "New", arm = "New"), 365), "new level `New`")
  }
})

test_that("a later change to a variable or a function changes no prediction", {
  cutoff <- 60
  above <- function(x) x > cutoff
  expected <- death_survival(terminal_fit(Surv(dtime, death) ~ I(age > 60), patients), data.frame(age = 50))
  fits <- lapply(c(Surv(dtime, death) ~ I(age > cutoff), Surv(dtime, death) ~ above(age)), terminal_fit, patients)
  cutoff <- 40
  above <- function(x) TRUE
  for (fit in fits) expect_equal(death_survival(fit, data.frame(age = 50, cutoff = 30)), expected)
})

test_that("a fit holds only what it uses", {
  made <- function(way) {
    cutoff <- 60
    above <- function(x) x > cutoff
    secret <- transform(colon_wide(), name = "Ada Lovelace", patient = paste("Ada Lovelace", id))
    formula <- Surv(dtime, death) ~ above(age) + I(sex - mean(secret$sex))
    events <- list(recurrence = Surv(rtime, recur) ~ rx)
    edges <- list(vine_edge(c("recurrence", "death"), "frank", given = NULL, formula = ~sex))
    model <- c("terminal = { time = 'dtime', status = 'death' }", "event = [{ time = 'rtime', status = 'recur' }]")
    switch(way,
      plain = metic(formula, events, secret, edges = edges),
      updated = update(metic(formula, events, secret, edges = edges), . ~ . + node4),
      called = do.call(metic, list(formula, events, secret, edges = edges)),
      file = metic(model = model, data = secret)
    )
  }
  for (way in c("plain", "updated", "called", "file")) {
    fit <- silently(made(way))
    bytes <- serialize(fit, NULL)
    expect_length(grepRaw("Lovelace", bytes), 0)
    expect_equal(predict(unserialize(bytes), patients[1:2, ], 365), predict(fit, patients[1:2, ], 365), tolerance = 1e-6)
  }
})

test_that("update() keeps brackets, and finds the variables of both formulas", {
  made <- function(cutoff) silently(metic(Surv(dtime, death) ~ (age > cutoff) + rx, recurrence, patients, tau = 0.5))
  fit <- made(70)
  cutoff <- 40
  most <- 4
  cox <- coxph(Surv(dtime, death) ~ (age > 70) + (extent == 4), patients, ties = "breslow")
  expect_equal(unname(margin(silently(update(fit, . ~ . - rx + (extent == most))), "death")$coef), unname(coef(cox)))
})

test_that("a history is read as the fit's was, whatever rows are beside it", {
  stopped <- function(time, status) replace(status, which(time > 300), 0)
  formulas <- list(
    Surv(rtime, replace(recur, which(rtime > 300), 0)) ~ age,
    Surv(rtime, stopped(rtime, recur)) ~ age, Surv(rtime, recur & rtime <= max(rtime) - max(patients$rtime) + 300) ~ age
  )
  new <- data.frame(age = 60, rtime = c(100, 350), recur = 1)
  found <- lapply(formulas, function(event) {
    silently(predict(metic(Surv(dtime, death) ~ age, list(a = event), patients, tau = 0.5), new, 900, landmark = 350))
  })
  plain <- transform(patients, recur = stopped(rtime, recur))
  fit <- silently(metic(Surv(dtime, death) ~ age, list(a = Surv(rtime, recur) ~ age), plain, tau = 0.5))
  for (each in found) expect_equal(each, predict(fit, transform(new, recur = 1:0), 900, landmark = 350))
})
