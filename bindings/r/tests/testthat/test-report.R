# The words and the curves of each plot that shows survival or a spline.
report_plots <- function(fit) {
  folder <- tempfile()
  metic_report(fit, tempfile(), folder)
  files <- list.files(folder, "^(survival|spline)", full.names = TRUE)
  setNames(lapply(files, readLines, warn = FALSE), basename(files))
}

test_that("the report of R's formulas has the curves of the command's", {
  patients$weight <- 1 + 3 * (patients$age < 50)
  from_r <- silently(metic(
    Surv(dtime, death) ~ rx + ns(age, 3) + strata(sex),
    list(recurrence = Surv(rtime, recur) ~ factor(extent) + log(nodes + age)),
    patients, edge_formula = ~ ns(age, 2), family = "frank", weights = weight, subset = !is.na(nodes)
  ))
  from_file <- silently(metic(data = patients[!is.na(patients$nodes), ], model = c(
    "family = 'frank'", "edge_formula = 'ns(age, 2)'", "weights = 'weight'",
    "terminal = { time = 'dtime', status = 'death', formula = 'rx + ns(age, 3) + strata(sex)' }",
    "event = [{ name = 'recurrence', time = 'rtime', status = 'recur', formula = 'factor(extent) + log(nodes + age)' }]"
  )))
  plots <- report_plots(from_r)
  expect_length(plots, 4)
  expect_match(paste(plots[["survival-2-death.svg"]], collapse = ""), "rx = Obs.*rx = Lev.*rx = Lev\\+5FU")
  expect_equal(plots, report_plots(from_file))
})

test_that("a term that refuses new data is still drawn", {
  fit <- terminal_fit(Surv(dtime, death) ~ rx + cut(age, 3), patients)
  expect_match(paste(report_plots(fit)[["survival-2-death.svg"]], collapse = ""), "rx = Lev\\+5FU.*At age = 61. Bands")
})
