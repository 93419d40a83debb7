#' Simulate data, and study bias and coverage
#'
#' A truth is a model file with a true value for everything. The presets are the two simulations of Chen, Li and Zhou,
#' and a synthetic stand-in for their data. Replication r depends only on the seed and r, so a study can run in parts.
#'
#' @param name `"paper-1"`, `"paper-2"` or `"crowdfunding"`.
#' @param truth The path or the text of a truth file.
#' @param subjects The number of subjects.
#' @param seed The seed. R's own generator is not used.
#' @param replication,first The number of the replication, or of the first one.
#' @param replications How many there are.
#' @param times The times at which baseline survival is studied.
#' @param model A model file to fit in place of the truth's model.
#' @param check Whether to run all the tests of the model.
#' @param ... Parts of one study.
#' @param x A study.
#' @return `metic_preset()` returns a truth's text, and `metic_simulate()` a data frame. A study is a list with the data
#'   frames `parameters`, `tests` and `failures`.
#' @examples
#' truth <- metic_preset("paper-2")
#' head(metic_simulate(truth, 100, seed = 1))
#' metic_merge(metic_study(truth, 200, 3, seed = 1), metic_study(truth, 200, 3, seed = 1, first = 4))
#' @export
metic_simulate <- function(truth, subjects, seed, replication = 1) {
  request <- list(call = "simulate", truth = file_text(truth), subjects = subjects, seed = seed)
  ask(c(request, list(replication = replication)))$table
}

#' @rdname metic_simulate
#' @export
metic_preset <- function(name) ask(list(call = "preset", name = name))$text

#' @rdname metic_simulate
#' @export
metic_study <- function(truth, subjects, replications, seed, first = 1, times = NULL, model = NULL, check = FALSE) {
  as_study(ask(list(
    call = "study", truth = file_text(truth), subjects = subjects, seed = seed, check = check,
    replications = list(first, first + replications - 1), times = as_array(times, "times"),
    model = if (!is.null(model)) file_text(model)
  )))
}

#' @rdname metic_simulate
#' @export
metic_merge <- function(...) as_study(ask(list(call = "merge", studies = unname(lapply(list(...), `[[`, "state")))))

as_study <- function(answer) {
  found <- answer$value
  if (found$failed > 0) {
    pass_on(sprintf("%d of %d fits failed, and the figures leave them out.", found$failed, found$replications), "other")
  }
  figures <- c("bias", "empirical_sd", "average_se", "rmse", "coverage")
  parts <- list(
    parameters = records_frame(found$parameters, "name", c("truth", "estimates", figures, paste0(figures, "_mcse"))),
    tests = records_frame(found$tests, "name", c("tests", "rejected", "rejected_mcse")),
    failures = records_frame(found$failures, "reason", "replication")
  )
  structure(c(parts, found[c("replications", "boundaries", "state")], text = answer$text), class = "metic_study")
}

#' @rdname metic_simulate
#' @export
print.metic_study <- function(x, ...) {
  cat(x$text)
  invisible(x)
}
