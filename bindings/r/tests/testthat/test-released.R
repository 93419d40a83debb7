# What the released package exported and stored. These files are never made again.

test_that("every released function keeps its arguments, their order and their defaults", {
  for (line in readLines(test_path("released", "interface.txt"))) {
    name <- sub("\\(.*", "", line)
    released <- as.list(formals(eval(str2lang(paste0("function", sub("^[^(]*", "", line), " NULL")))))
    is_method <- grepl(".", name, fixed = TRUE)
    known <- if (is_method) unlist(getNamespaceInfo("metic", "S3methods")[, 3]) else getNamespaceExports("metic")
    expect_true(name %in% known, info = name)
    today <- as.list(formals(get(name, asNamespace("metic"))))
    expect_identical(today[names(released)], released[names(released)], info = name)
    by_place <- names(released)[cumsum(names(released) == "...") == 0]
    expect_identical(names(today)[seq_along(by_place)], by_place, info = name)
  }
})

test_that("a fit that the release stored opens whole", {
  stored <- readRDS(test_path("released", "fits.rds"))
  fit <- stored$fit
  new <- stored$new
  expect_output(print(fit), "death\\[ns\\(age, 3\\)2\\].*n = 310")
  expect_output(print(summary(fit)), "Kendall")
  expect_equal(coef(fit), stored$coef)
  expect_equal(vcov(fit), stored$vcov)
  expect_equal(coef(summary(fit))[, 1:4], stored$summary)
  expect_equal(summary(fit)$edges, stored$edges)
  expect_equal(tidy.metic(fit, conf.int = TRUE)[1:7], stored$tidy)
  expect_equal(predict(fit, new, c(365, 1825)), stored$survival, tolerance = 1e-6)
  expect_equal(predict(fit, new, 1825, "incidence"), stored$incidence, tolerance = 1e-6)
  expect_equal(predict(fit, new, 1825, landmark = 200), stored$landmark, tolerance = 1e-6)
  expect_equal(metic_association(fit, new), stored$association, tolerance = 1e-6)
  expect_equal(metic_baselines(fit, 1000), stored$baselines, tolerance = 1e-6)
  expect_match(readLines(silently(metic_report(fit, tempfile())))[1], "DOCTYPE")
  again <- silently(update(fit, . ~ ., data = colon_wide()[seq(1, 929, by = 3), ]))
  expect_equal(coef(again), stored$coef, tolerance = 1e-5)
})

test_that("a stored fit keeps its intercept's p-value where zero is independence", {
  fit <- readRDS(test_path("released", "fits.rds"))$centred
  expect_false(anyNA(coef(summary(fit))[, "p"]))
})

test_that("a stored fit refuses to centre new data on their own mean", {
  fit <- readRDS(test_path("released", "fits.rds"))$centred
  expect_error(predict(fit, data.frame(age = 70), 365), "other rows", class = "metic_formula")
})
