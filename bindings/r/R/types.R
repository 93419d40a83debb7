# The types of R's columns: what their values are, and how new data are brought to the types of the fit.

# The variables that `expressions` name inside a call of one of `functions`.
named_within <- function(expressions, functions) {
  of_one <- function(expression) {
    if (!is.call(expression)) return(character())
    if (called(expression) %in% functions) return(all.vars(expression))
    named_within(arguments_of(expression), functions)
  }
  unique(unlist(lapply(expressions, of_one)))
}

# Numbers of this size have more digits than R puts in a label, or than a double can hold.
is_long <- function(x) is.numeric(x) && is.null(dim(x)) && any(abs(as_doubles(x)) >= 1e15, na.rm = TRUE)

as_doubles <- function(x) {
  if (!inherits(x, "integer64")) return(as.double(unclass(x)))
  if (!requireNamespace("bit64", quietly = TRUE)) refuse("an integer64 column needs the package bit64", kind = "column")
  # Its warning is about the last digits of long numbers, which matter only in codes.
  suppressWarnings(as.double(x))
}

# Numbers as a factor whose labels have every digit.
as_codes <- function(x) {
  values <- as_doubles(x)
  digits <- as.character(values)
  is_whole <- is.finite(values) & values == round(values)
  digits[is_whole] <- if (inherits(x, "integer64")) as.character(x[is_whole]) else sprintf("%.0f", values[is_whole])
  factor(digits, unique(digits[order(values, digits)]))
}

# SPSS marks some values as missing, and haven keeps them.
without_missing_codes <- function(x) {
  values <- unclass(x)
  range <- attr(x, "na_range")
  is_code <- values %in% attr(x, "na_values")
  if (length(range)) is_code <- is_code | (values >= range[1] & values <= range[2]) %in% TRUE
  values[is_code] <- NA
  structure(values, class = class(x))
}

# `x` in a type whose cells are its values. Long numbers that serve as codes keep all their digits.
plain_values <- function(x, is_code = FALSE) {
  if (inherits(x, "haven_labelled_spss")) x <- without_missing_codes(x)
  if (is_code && is_long(x)) return(as_codes(x))
  if (inherits(x, "integer64")) as_doubles(x) else x
}

# A table of one dimension, or a matrix of one column such as scale() makes, is a vector.
as_column <- function(x) {
  if (is.array(x) && length(x) == NROW(x) && !is.Surv(x)) as.vector(unclass(x)) else x
}

check_text <- function(x, name) {
  text <- if (is.factor(x)) levels(x) else if (is.character(x)) unique(as.vector(unclass(x)))
  if (is.null(text)) return(invisible())
  invalid <- text[!validEnc(text) | !validUTF8(enc2utf8(text))]
  if (length(invalid)) {
    refuse(
      "`", printable(name), "` holds text that is not valid UTF-8, such as `", printable(invalid[1]), "`. Read the file ",
      "again with its encoding, or convert the text with iconv()", kind = "column"
    )
  }
}

printable <- function(text) iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")

# The variables of `expressions` that are found in `data` or else in `environment`, with plain values.
plain_variables <- function(expressions, data, environment) {
  labellers <- c("strata", "cluster", "factor", "as.factor", "ordered", "interaction", "as.character", "paste", "paste0")
  codes <- named_within(expressions, labellers)
  # haven's as_factor() makes a level of a missing code, and is left to do so.
  relabelled <- named_within(expressions, "as_factor")
  plain <- function(x, name) {
    if (is.data.frame(x)) return(replace(x, TRUE, Map(plain, x, names(x))))
    if (name %in% relabelled && inherits(x, "haven_labelled")) x else plain_values(x, name %in% codes)
  }
  variables <- list()
  for (name in variable_names(expressions)) {
    value <- if (name %in% names(data)) data[[name]] else value_of(name, environment)
    if (is.null(value) || is.function(value)) next
    check_text(value, name)
    variables[[name]] <- plain(value, name)
  }
  variables
}

# What new data must match, for each of the fit's `variables`.
types_of <- function(variables, expressions) {
  numbered <- named_within(expressions, c("as.numeric", "as.double", "as.integer", "unclass"))
  type_of <- function(x, name) {
    if (is.factor(x)) {
      return(list(type = "factor", levels = levels(x), is_ordered = is.ordered(x), is_numbered = name %in% numbered))
    }
    if (inherits(x, "difftime")) return(list(type = "difftime", units = units(x)))
    list(type = type_name(x))
  }
  Map(type_of, variables, names(variables))
}

type_name <- function(x) {
  if (inherits(x, "Date")) return("Date")
  if (inherits(x, "POSIXt")) return("date-time")
  if (inherits(x, "difftime")) return("difftime")
  if (is.factor(x)) return("factor")
  mode(x)
}

# A variable of new data in the type that was `fitted`. An older fit has recorded none.
as_fitted <- function(x, fitted, name) {
  given <- type_name(x)
  wanted <- if (is.null(fitted)) "unknown" else fitted$type
  if (given == "difftime" && wanted %in% c("numeric", "unknown")) {
    pass_on(paste0(
      "`", name, "` is in ", units(x), ", and the fit has no record of its own unit. They were taken to be the same."
    ), "other")
    return(x)
  }
  if (wanted == "factor") return(as_fitted_factor(x, fitted, name))
  if (wanted == "difftime" && given %in% c("difftime", "numeric")) return(in_units(x, fitted$units))
  if (wanted %in% c(given, "unknown")) x else converted(x, wanted, name)
}

converted <- function(x, wanted, name) {
  given <- type_name(x)
  is_text <- given %in% c("character", "factor")
  # A bare NA is logical, whatever it stands for.
  if (all(is.na(x))) return(if (wanted == "numeric") rep(NA_real_, length(x)) else x)
  if (wanted == "character") return(as.character(x))
  if (wanted == "numeric" && given == "logical") return(as.double(x))
  if (wanted == "logical" && given == "numeric" && all(x %in% c(0, 1, NA))) return(as.vector(x == 1))
  if (wanted == "numeric" && is_text) {
    numbers <- suppressWarnings(as.double(as.character(x)))
    if (!any(is.na(numbers) & !is.na(x))) return(numbers)
  }
  refuse("`", name, "` was ", wanted, " in the fit, and is ", given, " in the new data", kind = "column")
}

in_units <- function(x, units) {
  if (inherits(x, "difftime")) `units<-`(x, units) else as.difftime(as.vector(x), units = units)
}

# A level that the fit lacks is refused later, unless an expression such as arm == "A" has no need of it.
as_fitted_factor <- function(x, fitted, name) {
  labels <- as.character(x)
  if (is.numeric(x)) labels <- ifelse(labels %in% fitted$levels & !is_long(x), labels, as.character(as_codes(x)))
  needs_place <- fitted$is_ordered || fitted$is_numbered
  levels <- if (needs_place) fitted$levels else union(fitted$levels, labels[!is.na(labels)])
  in_levels(labels, levels, name, fitted$is_ordered)
}

# `x` as a factor with the `levels` of the fit.
in_levels <- function(x, levels, name, is_ordered = FALSE) {
  coded <- factor(as.character(x), levels, exclude = NULL, ordered = is_ordered)
  unknown <- as.character(x)[is.na(coded) & !is.na(x)]
  if (length(unknown)) {
    refuse("`", name, "` has the new level `", unknown[1], "`. The fit knows ", toString(levels, 200), kind = "cell")
  }
  coded
}
