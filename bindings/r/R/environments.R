# Where formulas find their variables, and how a fit keeps those that it needs and no others.

# An argument that was never given has no value.
value_of <- function(name, environment, mode = "any") {
  tryCatch(get0(name, environment, mode = mode), error = function(error) NULL)
}

# An environment in which every formula finds what it does in its own. It extends that of the first.
common_environment <- function(formulas, data) {
  common <- new.env(parent = environment(formulas[[1]]))
  used <- character()
  for (formula in Filter(function(x) inherits(x, "formula"), formulas)) {
    for (name in setdiff(all.names(formula), names(data))) {
      own <- value_of(name, environment(formula))
      if (!is.null(own) && !identical(own, value_of(name, common))) {
        if (name %in% used) refuse("`", name, "` means different things in two formulas. Rename one", kind = "formula")
        assign(name, own, common)
      }
      used <- c(used, name)
    }
  }
  common
}

is_of_package <- function(environment) {
  isNamespace(environment) || grepl("^(base$|package:|imports:)", environmentName(environment))
}

# What the user has bound to `name`, if a package has not.
users_value <- function(name, environment, mode) {
  while (!identical(environment, emptyenv())) {
    if (tryCatch(exists(name, environment, mode = mode, inherits = FALSE), error = function(error) FALSE)) {
      return(if (!is_of_package(environment)) value_of(name, environment, mode))
    }
    environment <- parent.env(environment)
  }
}

# An environment with today's values of what `expressions` name, other than the variables to `leave`. A user's function
# gets such an environment too, unless it is among those that call it.
snapshot <- function(expressions, environment, leave = NULL, parent = topenv(environment), callers = list()) {
  copy <- function(value) {
    if (!is.function(value) || is.primitive(value) || isNamespace(environment(value))) return(value)
    for (caller in callers) if (identical(caller$original, value)) return(caller$copy)
    own <- new.env()
    copied <- utils::removeSource(value)
    environment(copied) <- own
    code <- c(list(body(value)), Filter(is.language, formals(value)))
    calling <- c(callers, list(list(original = value, copy = copied)))
    parent.env(own) <- snapshot(code, environment(value), names(formals(value)), callers = calling)
    copied
  }
  # A name can stand for both a function and a variable.
  functions <- new.env(parent = parent)
  for (name in function_names(expressions)) {
    value <- users_value(name, environment, "function")
    if (!is.null(value)) assign(name, copy(value), functions)
  }
  variables <- new.env(parent = functions)
  for (name in setdiff(variable_names(expressions), c(leave, "..."))) {
    value <- users_value(name, environment, "any")
    if (!is.null(value)) assign(name, copy(value), variables)
  }
  variables
}

# `x` with every formula in it cut loose from the function in which it was written. `columns` are found in the data.
detached <- function(x, columns) {
  if (inherits(x, "formula")) {
    home <- environment(x)
    if (is.null(home) || identical(home, topenv(home))) return(x)
    frames <- Filter(function(name) is.data.frame(value_of(name, home)), all.vars(x))
    environment(x) <- snapshot(list(x), home, c(columns, frames))
  } else if (is.call(x) || (is.list(x) && !is.data.frame(x))) {
    for (k in seq_along(x)) if (is.call(x[[k]]) || is.list(x[[k]])) x[[k]] <- detached(x[[k]], columns)
  }
  x
}

# The old formula's names keep their meaning, and new ones have that of the place where they were written.
updated_environment <- function(old, new) {
  if (identical(environment(old), environment(new))) return(environment(old))
  snapshot(list(old), environment(old), parent = environment(new))
}
