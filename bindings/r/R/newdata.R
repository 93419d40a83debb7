# The columns of new data, made as those of the fit were.

# What evaluates the covariates of new data: their terms as frozen, and the fit's levels and types.
prediction_design <- function(parts, outcomes, frame, scope) {
  variables <- variables_of(terms_of(covariates_of(parts), emptyenv()))
  labels <- vapply(variables, deparsed, "")
  frozen <- lapply(variables, for_new_rows, scope)
  is_lost <- vapply(frozen, is.null, NA)
  frozen[is_lost] <- variables[is_lost]
  expressions <- c(frozen, lapply(outcomes, `[[`, "outcome"))
  terms <- terms_of(variables, snapshot(expressions, scope$environment, names(scope$variables)))
  attr(terms, "predvars") <- as.call(c(quote(list), frozen))
  for (k in seq_along(parts)) environment(parts[[k]]$terms) <- environment(terms)
  own <- frame[labels][vapply(variables, called, "") != "strata"]
  needed <- intersect(variable_names(expressions), names(scope$variables))
  list(
    terms = terms, parts = parts, outcomes = outcomes, variables = needed, unpredictable = labels[is_lost],
    types = types_of(scope$variables[needed], expressions), levels = lapply(Filter(is.factor, own), levels),
    classes = vapply(Filter(Negate(is.factor), own), .MFclass, "")
  )
}

# The columns of `newdata` that a prediction needs.
new_columns <- function(fit, newdata, with_history = FALSE) {
  if (is.null(newdata)) return(fit$columns)
  design <- fit$design
  if (is.null(design)) return(model_columns(newdata, fit$request$model))
  if (!is.data.frame(newdata) || !nrow(newdata)) refuse("`newdata` must be a data frame with some rows")
  columns <- design_columns(design$parts, new_frame(design, newdata))
  if (with_history) columns <- merge_columns(columns, history_columns(design, newdata))
  columns
}

design_columns <- function(parts, frame) {
  columns <- list(`(row)` = as.double(seq_len(nrow(frame))))
  for (part in parts) columns <- merge_columns(columns, design_of(part, frame)$columns)
  columns
}

# `newdata` with the variables of `expressions` in the types of the fit. No column of it hides a constant of the fit.
new_variables <- function(design, newdata, expressions) {
  named <- variable_names(expressions)
  newdata <- as.data.frame(newdata)[!names(newdata) %in% setdiff(named, design$variables)]
  plain <- plain_variables(expressions, newdata, emptyenv())
  for (name in names(plain)) {
    fitted <- design$types[[name]]
    value <- if (identical(fitted$type, "factor") && is.numeric(newdata[[name]])) newdata[[name]] else plain[[name]]
    newdata[[name]] <- as_fitted(value, fitted, name)
  }
  newdata
}

new_frame <- function(design, newdata) {
  terms <- design$terms
  expressions <- as.list(attr(terms, "predvars"))[-1]
  needed <- intersect(variable_names(expressions), design$variables)
  absent <- setdiff(needed, names(newdata))
  if (length(absent)) refuse("the new data lack `", absent[1], "`", kind = "column")
  classes <- replace(design$classes, design$classes == "nmatrix.1", "numeric")
  for (name in intersect(names(which(classes == "numeric")), names(newdata))) {
    if (all(is.na(newdata[[name]]))) newdata[[name]] <- NA_real_
    if (type_name(newdata[[name]]) %in% c("character", "factor")) {
      refuse("`", name, "` was numeric in the fit, and is text in the new data", kind = "column")
    }
  }
  newdata <- new_variables(design, newdata, expressions)
  lost <- if (is.null(design$types)) unfrozen_variables(terms, as.list(newdata)[needed]) else design$unpredictable
  if (length(lost)) {
    refuse(
      "`", lost[1], "` depends on the other rows, so new data would give it other values than the fit did. Make it a ",
      "column of the data, and fit again", kind = "formula"
    )
  }
  environment(terms) <- with_helpers(environment(terms))
  frame <- plain_frame(model.frame(terms, newdata, na.action = na.pass))
  for (name in names(design$levels)) frame[[name]] <- in_levels(frame[[name]], design$levels[[name]], name)
  .checkMFClasses(classes, frame)
  frame
}
