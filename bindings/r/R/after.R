# after() in a formula. R makes each term's columns as if it had switched on, and the library switches them.

# Each after() among `covariates`, by its label: the library's `text` for it, and any `column` of times with its `name`
# and its `variable` in the frame. A function of the user's with that name keeps its meaning.
switches_of <- function(covariates, data, environment) {
  calls <- Filter(function(variable) called(variable) == "after", covariates)
  if (!length(calls) || exists("after", environment, mode = "function")) return(NULL)
  setNames(lapply(calls, switch_of, data, environment), vapply(calls, deparsed, ""))
}

switch_of <- function(call, data, environment) {
  fault <- function(...) refuse("in `", deparsed(call), "`, ", ..., kind = "formula")
  usage <- function(time, lag) NULL
  call <- tryCatch(match.call(usage, call), error = function(error) fault("give a time and perhaps a lag"))
  time <- eval(call$time, data, environment)
  lag <- eval(call$lag, data, environment)
  if (!is.numeric(time) || !(is.null(lag) || (is.numeric(lag) && length(lag) == 1))) {
    fault("give plain numbers, in the unit of the outcomes and counted from the origin")
  }
  number <- function(x) format(x, digits = 15, scientific = FALSE, decimal.mark = ".")
  written <- function(first) sprintf("after(%s)", toString(c(first, if (length(lag)) number(lag))))
  if (length(time) == 1) return(list(text = written(number(time))))
  name <- unquoted(deparsed(call$time))
  list(
    text = written(if (grepl("^[A-Za-z][A-Za-z0-9_.]*$", name)) name else quoted(name)), name = name,
    variable = call("as.double", call$time)
  )
}

# The variables that hold a part's columns of times. A missing value in one means never, and costs no row.
moments_of <- function(part) unname(Filter(Negate(is.null), lapply(part$switches, `[[`, "variable")))

# The columns of one term that has `switches`, and the library's term for them. `columns` have R's names.
switched_term <- function(columns, label, switches, frame) {
  without_switches <- function(names) {
    names <- paste0(":", names, ":")
    for (own in unquoted(names(switches))) names <- sub(paste0(":", own, ":"), ":", names, fixed = TRUE)
    substr(names, 2, nchar(names) - 1)
  }
  names(columns) <- without_switches(names(columns))
  columns <- columns[nzchar(names(columns))]
  plain <- if (length(columns)) plain_term(columns, without_switches(unquoted(label)))$formula
  for (own in Filter(function(own) !is.null(own$name), switches)) columns[[own$name]] <- frame[[deparsed(own$variable)]]
  list(columns = columns, formula = paste(c(plain, vapply(switches, `[[`, "", "text")), collapse = ":"))
}
