#' Fit a vine copula model to several event times
#'
#' Fits a regression to a terminal event, such as death, to each event that it cuts short, and to the dependence
#' between each pair. Formulas work as in [survival::coxph()], with `strata()` and `cluster()`.
#'
#' `after(730)` is a covariate that switches on at a time, so `node4 + node4:after(730)` is an effect that changes then.
#' `after(started)` takes each subject's own time, where `NA` means never, and `after(started, 30)` adds a lag. Each makes
#' its margin smooth.
#'
#' A coefficient is named `event[term]`, or `first,second[term]` on an edge. Under `"ph"` it is a log hazard ratio for
#' the time to that event, had the terminal event not come first. Copulas join *survival* probabilities, so Clayton means
#' dependence among late times. Standard errors do not account for the choice of families.
#'
#' Warnings and errors have the class `metic_warning` or `metic_error`, another for their kind, such as
#' `metic_rows_missing`, and the field `kind`. Rows that are left out always bring a warning. The option `metic.threads`
#' limits the threads, and never changes a result.
#'
#' **The object holds the columns that the model uses**, so that it survives [saveRDS()] with exact intervals. Share it
#' under the rules that cover the data, or use [metic_save()].
#'
#' @param formula The terminal event, as `Surv(time, status) ~ covariates`. For delayed entry, write
#'   `Surv(entry, time, status)` and give `entered`.
#' @param events A named list of such formulas, one for each nonterminal event. An outcome may also be a plain time,
#'   which is missing if the event was not seen.
#' @param data A data frame with one row for each subject.
#' @param edge_formula The covariates of every edge's copula parameter.
#' @param family The candidate families of every edge, of which the least AIC wins: any of `"clayton"`, `"gumbel"`,
#'   `"frank"`, `"gaussian"`, `"joe"`, `"student-4"`, `"bb1"`, `"bb7"`, `"tawn-1"`, `"tawn-2"` and `"independence"`,
#'   or a rotation such as `"clayton-180"`. `"auto"` is the first four, `"flexible"` adds those of two parameters,
#'   and `"every"` is every built-in family and rotation. A [copula_family()] is a candidate too, alone or in a list.
#' @param edges A list of [vine_edge()]s that differ from those defaults.
#' @param transform `"ph"`, `"po"`, `"box-cox-0.5"`, `"logarithmic-2"` or the like: one for all events, or by name.
#' @param weights Sampling or inverse-probability weights.
#' @param cluster The groups within which subjects may depend on each other.
#' @param subset,na.action As in [survival::coxph()].
#' @param contrasts As `contrasts.arg` in [stats::model.matrix()].
#' @param ties `"grouped"` takes each time as the interval, such as a month, in which it fell. `"midrank"` puts each
#'   event halfway up its jump, which suits many strata and small cohorts.
#' @param entered `"alive"` states that subjects had only to be alive to enter, and that earlier events are known.
#' @param tau A Kendall's tau at which to hold every edge.
#' @param structure `"c-vine"`, `"d-vine"` or `"auto"`.
#' @param truncate The edges past this tree are independent.
#' @param terminal The terminal event's name. By default it is that of its status variable.
#' @param families A list of [copula_family()]s, for `family` or an edge to name. One that is not named is not tried.
#' @param transforms Your own transformations by name, each as the text of G in `x`.
#' @param model The path or the text of a model file, in place of all the above but `data`.
#' @param check Whether to run all the tests of [metic_check()].
#' @param drop_invalid Whether to leave out rows with impossible times, which are otherwise an error.
#' @param refine A factor by which to tighten the integrals.
#' @param smooth The degrees of freedom of a smooth baseline, where 1 is Weibull, or `"auto"`: one for all events, or by
#'   name. The default is a step baseline.
#' @return An object of class `metic`. Its element `results` has all that the `metic` command prints as JSON.
#' @seealso [summary.metic()], [predict.metic()], [plot.metic()], [metic_check()], [metic_sensitivity()]
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx + ns(age, 3),
#'              events = list(recurrence = Surv(rtime, recur) ~ rx + age),
#'              data = colon_wide(), edge_formula = ~ rx, family = "gumbel")
#' fit
#' update(fit, . ~ . + node4, family = "frank")
#' @export
metic <- function(formula = NULL, events = NULL, data = NULL, edge_formula = ~1, family = "auto", edges = NULL,
                  transform = "ph", weights = NULL, cluster = NULL, subset = NULL,
                  na.action = getOption("na.action", "na.omit"), # nolint: object_name_linter. It is R's name.
                  contrasts = NULL, ties = "breslow", entered = NULL, tau = NULL, structure = "c-vine",
                  truncate = NULL, terminal = NULL, families = NULL, transforms = NULL, model = NULL,
                  check = FALSE, drop_invalid = FALSE, refine = 1, smooth = NULL) {
  call <- match.call()
  settings <- mget(setdiff(names(formals()), c("weights", "cluster", "subset")))
  made <- if (is.null(model)) model_of_formulas(settings, call) else model_of_file(settings, call)
  request <- list(model = made$model, drop_invalid = drop_invalid, refine = refine)
  note <- if (is.null(call$subset)) "" else " (Rows are counted within the subset.)"
  fitting <- c(request, list(call = "fit", check = check, names = made$names))
  answer <- ask(fitting, c(made$columns, made$identifiers), note = note)
  answer <- with_warnings(answer, made$doubts, "outcome_as_covariate")
  if (!is.null(made$design)) made$design$meanings <- meanings_of(made$design, made$frame, made$scope)
  # do.call() puts the data themselves in the call.
  if (is.data.frame(call$data)) call$data <- as.data.frame(data)[names(data) %in% made$variables]
  fit <- list(
    call = detached(call, names(data)), formula = detached(formula, names(data)), request = request,
    columns = made$columns, design = made$design, na.action = attr(made$frame, "na.action")
  )
  with_answer(fit, answer)
}

# Raises warnings of R's own, and records them with the library's.
with_warnings <- function(answer, texts, kind) {
  if (!length(texts)) return(answer)
  kinds <- rep(kind, length(texts))
  pass_on(texts, kinds)
  answer$value$warnings <- c(unlist(answer$value$warnings), texts)
  answer$value$warning_kinds <- c(unlist(answer$value$warning_kinds), kinds)
  answer
}

# `fit` with the results and the handle in `answer`. `saved` is what restores the handle.
with_answer <- function(fit, answer, saved = NULL) {
  fit$results <- answer$value
  fit$text <- answer$text
  fit$state <- list2env(list(handle = answer$handle), parent = emptyenv())
  class(fit) <- "metic"
  if (is.null(saved)) saved <- ask(list(call = "save", estimates_only = TRUE), fit = fit)$text
  fit$state$saved <- saved
  fit
}

#' Save a fit without its data, or open one
#'
#' The file is what `metic fit --save` writes. It holds no row of the data, but it is not anonymised: it shows the
#' distinct event times. An opened fit takes new data with the names of the saved columns, so for a fit from R
#' formulas, [saveRDS()] is more convenient.
#'
#' @param fit A fit from [metic()].
#' @param file The path of the file.
#' @param data The data that were fitted, with those columns. They make every interval exact.
#' @return `metic_load()` returns a fit, and `metic_save()` the path, invisibly.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ age, list(recurrence = Surv(rtime, recur) ~ age), colon_wide(), tau = 0.5)
#' file <- metic_save(fit, tempfile(fileext = ".json"))
#' predict(metic_load(file), data.frame(age = 60), times = 365)
#' @export
metic_save <- function(fit, file) {
  write_text(ask(list(call = "save", estimates_only = FALSE), fit = fit)$text, file)
  invisible(file)
}

#' @rdname metic_save
#' @export
metic_load <- function(file, data = NULL) {
  saved <- file_text(file)
  answer <- ask(list(call = "load", saved = saved), warn = FALSE)
  columns <- if (!is.null(data)) model_columns(data, answer$value$model)
  if (!is.null(data)) answer <- ask(list(call = "load", saved = saved, names = column_names(data)), columns, warn = FALSE)
  with_answer(list(request = list(model = answer$value$model), columns = columns), answer, saved)
}

#' The colon cancer trial, with one row for each patient
#'
#' @return [survival::colon], with the days to recurrence in `rtime` and `recur`, and to death in `dtime` and `death`.
#' @examples
#' head(colon_wide())
#' @export
colon_wide <- function() {
  long <- survival::colon
  recurrences <- long[long$etype == 1, ]
  deaths <- long[long$etype == 2, ]
  deaths <- deaths[match(recurrences$id, deaths$id), ]
  data.frame(
    recurrences[setdiff(names(long), c("study", "time", "status", "etype"))],
    rtime = recurrences$time, recur = recurrences$status, dtime = deaths$time, death = deaths$status,
    row.names = NULL
  )
}
