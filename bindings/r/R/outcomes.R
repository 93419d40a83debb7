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
  variables <- all.vars(outcome_arguments(outcome)$status)
  if (length(variables)) variables[[length(variables)]] else "terminal"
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

# An event's columns, and the keys that name them in the model.
outcome_of <- function(outcome, event, frame, is_terminal) {
  values <- outcome_values(frame[[deparsed(outcome)]], event, is_terminal)
  arguments <- outcome_arguments(outcome)
  name_of <- function(role) {
    is_plain <- is.symbol(arguments[[role]]) && is.null(arguments$origin)
    if (is_plain) deparsed(arguments[[role]]) else paste(role, "of", event)
  }
  names <- vapply(names(values), name_of, "")
  list(columns = setNames(values, names), keys = as.list(names))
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
    absent <- setdiff(intersect(all.vars(event$outcome), design$variables), names(newdata))
    if (length(absent) && event$is_terminal) next
    if (length(absent)) {
      refuse("a landmark needs each event's history, and the new data lack `", absent[1], "`", kind = "column")
    }
    value <- function(expression) eval(expression, newdata, environment(design$terms))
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
