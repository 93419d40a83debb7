# Answers `fit DATA --model FILE --json [--times T,...]` as the command does, through the R package.

suppressPackageStartupMessages(library(metic))
arguments <- commandArgs(trailingOnly = TRUE)
fit <- suppressWarnings(metic(model = arguments[4], data = read.csv(arguments[2])), classes = "metic_warning")
points <- metic_baselines(fit, as.numeric(unlist(strsplit(arguments[-(1:6)], ","))))
from_methods <- function(block) {
  owner <- if (is.null(block$pair)) block$event else paste(block$pair, collapse = ",")
  block$baseline <- points[points$event == owner, ]
  block$coefficients <- lapply(block$coefficients, function(row) {
    name <- sprintf("%s[%s]", owner, row$term)
    list(term = row$term, estimate = coef(fit)[[name]], se = sqrt(vcov(fit)[name, name]))
  })
  block
}
results <- c(fit$results[c("subjects", "log_likelihood")], lapply(fit$results[c("margins", "edges")], lapply, from_methods))
cat(jsonlite::toJSON(results, auto_unbox = TRUE, digits = NA, null = "null"))
