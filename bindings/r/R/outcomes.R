# The left-hand sides of the formulas.

# The expressions for an outcome's entry, time and status, as far as it has them.
outcome_arguments <- function(outcome) {
  if (called(outcome) != "Surv") return(list())
  given <- as.list(match.call(Surv, outcome))[-1]
  given <- unname(given[intersect(c("time", "time2", "event"), names(given))])
  setNames(given, list("time", c("time", "status"), c("entry", "time", "status"))[[length(given)]])
}

# The terminal event is named for the variable that holds its status.
terminal_name <- function(outcome) {
  variables <- all.vars(outcome_arguments(without_brackets(outcome))$status)
  if (length(variables)) variables[[length(variables)]] else "terminal"
}

# The unit of the first of the outcomes' times that is a difftime, from the terminal event back. NULL if none is.
time_units <- function(outcomes, data, environment) {
  for (time in do.call(c, lapply(rev(outcomes), time_arguments))) {
    value <- eval(time, data, environment)
    if (inherits(value, "difftime")) return(units(value))
  }
}

time_arguments <- function(outcome) {
  arguments <- outcome_arguments(outcome)
  if (length(arguments)) arguments[intersect(c("time", "entry"), names(arguments))] else list(outcome)
}

# Surv() drops the unit of a difftime, so each is first converted to these `units`.
in_time_units <- function(outcome, units, data, environment) {
  convert <- function(time) {
    if (inherits(eval(time, data, environment), "difftime")) call("as.double", time, units = units) else time
  }
  if (is.null(units)) return(outcome)
  if (called(outcome) != "Surv") return(convert(outcome))
  for (k in argument_places(outcome)) outcome[[k]] <- convert(outcome[[k]])
  outcome
}

# An outcome's values: the time alone, or the columns of a Surv object.
outcome_values <- function(y, event, is_terminal) {
  if (!is.Surv(y)) {
    if (is_terminal || !(is.numeric(y) || all(is.na(y)))) {
      refuse("the outcome of `", event, "` must be Surv(time, status)", kind = "formula")
    }
    return(list(time = as.double(unclass(y))))
  }
  if (length(attr(y, "states"))) {
    refuse("the status of `", event, "` is a factor. Say which level is the event, as in status == \"relapse\"")
  }
  type <- attr(y, "type")
  if (type == "counting" && !is_terminal) {
    refuse("only the terminal event takes a time of entry, and `", event, "` is not it")
  }
  if (!type %in% c("right", "counting")) refuse("metic fits right-censored times, and `", event, "` has others")
  y <- unclass(y)
  dimnames(y) <- NULL
  roles <- c(if (type == "counting") "entry", "time", "status")
  setNames(lapply(seq_along(roles), function(k) y[, k]), roles)
}

# Whether a missing time means that a nonterminal event was not seen: it has no status, or no censored row has a time.
omits_censored_times <- function(y) {
  if (!is.Surv(y)) return(TRUE)
  censored <- unclass(y)[, ncol(y)] %in% 0
  any(censored) && all(is.na(unclass(y)[censored, 1]))
}

# An event's columns, and the keys that name them in the model. A column is named for its variable, unless one of the
# other `columns` has that name and other values.
outcome_of <- function(part, event, frame, is_terminal, columns) {
  values <- outcome_values(frame[[deparsed(part$response)]], event, is_terminal)
  arguments <- outcome_arguments(part$outcome)
  name_of <- function(role) {
    name <- deparsed(arguments[[role]])
    is_free <- !name %in% names(columns) || identical(columns[[name]], values[[role]])
    if (is.symbol(arguments[[role]]) && is_free) name else paste(role, "of", event)
  }
  names <- vapply(names(values), name_of, "")
  list(columns = setNames(values, names), keys = as.list(names))
}

# The variables that record an event. An origin, as in end - start, is known at time zero. So may one part of a sum be.
recording_variables <- function(outcome, scope) {
  without_origins <- function(expression) {
    if (called(expression) %in% c("-", "difftime") && length(expression) > 2) return(without_origins(expression[[2]]))
    if (!is.call(expression) || called(expression) %in% c("$", "[[")) return(inputs_of(expression))
    do.call(c, lapply(arguments_of(expression), without_origins))
  }
  by_subject <- function(expression) {
    inputs <- Filter(function(input) any(all.vars(input) %in% names(scope$variables)), without_origins(expression))
    unique(vapply(inputs, deparsed, ""))
  }
  arguments <- outcome_arguments(outcome)
  entry <- by_subject(arguments$entry)
  time <- setdiff(by_subject(if (length(arguments)) arguments$time else outcome), entry)
  c(if (length(time) == 1) time, setdiff(by_subject(arguments$status), entry))
}

# A warning for each variable of an outcome that a covariate is made from. The library sees only those that are in the
# design's `columns` under the name of an outcome's column.
outcomes_as_covariates <- function(parts, outcomes, columns, scope) {
  covariates <- vapply(do.call(c, lapply(covariates_of(parts), inputs_of)), deparsed, "")
  seen <- intersect(unlist(lapply(outcomes, function(event) event$keys[c("time", "status")])), columns)
  texts <- character()
  for (k in seq_along(outcomes)) {
    found <- setdiff(intersect(recording_variables(parts[[k]]$outcome, scope), covariates), seen)
    seen <- c(seen, found)
    texts <- c(texts, sprintf(paste(
      "The covariate `%s` records the event `%s`, which is not known at time zero, so the estimates are biased.",
      "Remove it: the edges already carry the dependence between events."
    ), found, outcomes[[k]]$name))
  }
  texts
}

# Surv reads a status of 1 as censored if the greatest is 2. New data must be read as the fitted data were.
status_codes <- function(outcome, data, environment) {
  status <- eval(outcome_arguments(outcome)$status, data, environment)
  if (is.numeric(status) && any(unclass(status) == 2, na.rm = TRUE)) 1:2 else 0:1
}

# The events' columns in new data. The terminal event's may be absent.
history_columns <- function(design, newdata) {
  columns <- list()
  for (event in design$outcomes) {
    if (is.null(event$outcome)) {
      refuse("the outcome of `", event$name, "` depends on the other rows. Make it columns of the data", kind = "formula")
    }
    absent <- setdiff(intersect(all.vars(event$outcome), design$variables), names(newdata))
    if (length(absent) && event$is_terminal) next
    if (length(absent)) {
      refuse("a landmark needs each event's history, and the new data lack `", absent[1], "`", kind = "column")
    }
    variables <- new_variables(design, newdata, list(event$outcome))
    value <- function(expression) plain_values(eval(expression, variables, with_helpers(environment(design$terms))))
    outcome <- event$outcome
    status <- outcome_arguments(outcome)$status
    if (!is.null(status)) {
      given <- value(status)
      given <- if (is.factor(given)) as.character(given) else as.vector(unclass(given))
      seen <- match(given, event$codes) == 2
      if (any(is.na(seen) & !is.na(given))) {
        refuse("`", deparsed(status), "` was coded ", toString(event$codes), " in the fit, and the new data differ")
      }
      outcome <- match.call(Surv, outcome)
      outcome[[if (is.null(outcome$event)) "time2" else "event"]] <- seen
      outcome$type <- NULL
    }
    values <- outcome_values(value(outcome), event$name, event$is_terminal)
    roles <- intersect(c("time", "status"), names(values))
    columns <- merge_columns(columns, setNames(values[roles], unlist(event$keys[roles])))
  }
  columns
}
