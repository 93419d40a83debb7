#' @useDynLib metic, .registration = TRUE
#' @import survival splines stats
NULL

# Makes one call of the library. Its errors and warnings become conditions, whose classes hold their kinds.
# `note` follows any message that cites a row.
ask <- function(request, columns = NULL, fit = NULL, warn = TRUE, note = "") {
  handle <- if (!is.null(fit)) live_handle(fit)
  request$threads <- threads()
  shown <- FALSE
  on.exit(if (shown) cat("\r", strrep(" ", 70), "\r", sep = "", file = stderr()))
  poll <- function(status) {
    if (nzchar(status) && interactive()) {
      cat("\r", formatC(substr(status, 1, 70), width = -70), sep = "", file = stderr())
      shown <<- TRUE
    }
    # R looks for an interrupt while it sleeps.
    Sys.sleep(1e-4)
  }
  noted <- function(texts) paste0(texts, ifelse(grepl("row [0-9]", texts), note, ""))
  reply <- .Call(native_run, in_utf8(request), columns, handle, poll)
  if (!is.null(reply$error)) refuse(noted(reply$error), kind = reply$kind)
  answer <- c(reply$parts, list(table = list2DF(reply$table), handle = reply$fit))
  if (warn) pass_on(noted(answer$warnings), answer$warning_kinds)
  answer
}

# R CMD check allows two cores.
threads <- function() {
  getOption("metic.threads", if (nzchar(Sys.getenv("_R_CHECK_LIMIT_CORES_"))) 2 else 0)
}

refuse <- function(..., kind = "invalid") {
  stop(errorCondition(paste0(...), kind = kind, class = c(paste0("metic_", kind), "metic_error")))
}

pass_on <- function(texts, kinds) {
  for (k in seq_along(texts)) {
    classes <- c(paste0("metic_", kinds[[k]]), "metic_warning")
    warning(warningCondition(texts[[k]], kind = kinds[[k]], class = classes))
  }
}

in_utf8 <- function(x) {
  if (is.list(x)) return(lapply(x, in_utf8))
  if (!is.character(x)) return(x)
  if (!all(validEnc(x))) refuse("an argument holds text that is not valid UTF-8: ", printable(x[!validEnc(x)][1]))
  enc2utf8(x)
}

# A pointer does not survive saveRDS, so the fit is then restored from its estimates and its data.
live_handle <- function(fit) {
  if (!inherits(fit, "metic")) refuse("this needs a fit from metic()")
  state <- fit$state
  if (!.Call(native_is_live, state$handle)) {
    state$handle <- ask(list(call = "load", saved = state$saved), fit$columns, warn = FALSE)$handle
  }
  state$handle
}

# What the library reports of a fit. One that an older version stored lacks some of it, and is opened again.
current_results <- function(fit) {
  is_current <- vapply(fit$results$edges, function(edge) !is.null(edge$independent_at_zero), NA)
  if (all(is_current)) return(fit$results)
  state <- fit$state
  if (is.null(state$results)) state$results <- ask(list(call = "load", saved = state$saved), warn = FALSE)$value
  state$results
}

# Numbers that stay a list even if there is one.
as_array <- function(x, name) {
  if (is.null(x)) return(NULL)
  x <- plain_values(x)
  if (!is.numeric(x) || !all(is.finite(x))) refuse("`", name, "` must be finite numbers")
  as.list(as.double(x))
}

# The text of a file, given as its path or as the text itself.
file_text <- function(source) {
  if (!is.character(source) || anyNA(source)) refuse("give the path of a file, or its text")
  if (length(source) == 1 && !grepl("\n", source, fixed = TRUE)) {
    if (!file.exists(source)) refuse("there is no file `", source, "`", kind = "file")
    source <- readLines(source, warn = FALSE, encoding = "UTF-8")
  }
  paste(source, collapse = "\n")
}

write_text <- function(text, file) {
  writeLines(text, file, sep = "", useBytes = TRUE)
}

# One field of each record, with `missing` where it has none.
field <- function(records, name, missing = NA_real_) {
  vapply(records, function(record) if (is.null(record[[name]])) missing else record[[name]], missing)
}

# A data frame of the `text` and the `numbers` of each record.
records_frame <- function(records, text, numbers) {
  columns <- c(lapply(text, field, records = records, NA_character_), lapply(numbers, field, records = records))
  list2DF(setNames(columns, c(text, numbers)))
}

# The places in `data` of the columns that `model` has `used`, and of the `identifiers` among the rest.
reading <- function(data, model = NULL) {
  places <- ask(list(call = "columns", model = model, names = column_names(data)))$value
  lapply(places, function(found) as.integer(unlist(found)) + 1)
}

column_names <- function(data) as.list(printable(as.character(names(data))))

# The columns that a model file uses. No others are read.
model_columns <- function(data, model) {
  if (!is.data.frame(data)) refuse("the data must be a data frame")
  columns <- native_columns(as.list(data)[reading(data, model)$used])
  # A model without covariates still predicts for each row.
  if (length(columns)) columns else list(`(row)` = as.double(seq_len(nrow(data))))
}

# Columns in which the library can see that subjects have several rows. Their values become mere codes.
identifier_columns <- function(data, model = NULL, rows = TRUE) {
  if (!is.data.frame(data)) return(list())
  found <- Filter(function(x) is.atomic(x) && is.null(dim(x)), as.list(data)[reading(data, model)$identifiers])
  names(found) <- trimws(printable(names(found)))
  coded <- function(x) {
    x <- plain_values(x, is_code = TRUE)[rows]
    as.double(replace(match(x, x), is.na(x) | as.vector(unclass(x)) %in% "", NA))
  }
  lapply(found[!duplicated(names(found))], coded)
}

# A list of columns, as the library takes them. Factors keep their levels.
native_columns <- function(data) {
  convert <- function(x, name) {
    x <- as_column(if (inherits(x, "POSIXlt")) as.POSIXct(x) else x)
    if (!is.atomic(x) || !is.null(dim(x))) refuse("`", name, "` must have one value in each row", kind = "column")
    check_text(x, name)
    native_column(plain_values(x, is_code = inherits(x, "integer64")))
  }
  names <- printable(names(data))
  setNames(Map(convert, data, names), names)
}

native_column <- function(x) {
  if (is.factor(x)) {
    if (anyNA(levels(x))) levels(x)[is.na(levels(x))] <- "<NA>"
    structure(as.integer(x), levels = enc2utf8(levels(x)), class = "factor")
  } else if (inherits(x, "difftime")) {
    as.double(x, units = "days")
  } else if (is.numeric(x)) {
    replace(as.double(unclass(x)), is.na(x), NA)
  } else {
    replace(enc2utf8(if (inherits(x, "POSIXct")) format(x) else as.character(x)), is.na(x), "")
  }
}
