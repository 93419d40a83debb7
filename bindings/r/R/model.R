# From the arguments of metic() to the library's model and columns.

#' Set one edge of the vine
#'
#' An edge is the dependence between two events. The first tree joins each event to the terminal one, the second
#' joins two events given the terminal one, and so on. Edges that are not set take the defaults of [metic()].
#'
#' @param pair The names of its two events.
#' @param given The names of the events that it is conditional on.
#' @param family One family, or several candidates.
#' @param formula A one-sided formula for the copula parameter.
#' @param link `"log"`, `"log-1"`, `"identity"`, `"tanh"` or `"logit"`, in place of the family's own.
#' @param tau A Kendall's tau at which to hold the edge.
#' @param pool A label. Edges of one tree with the same label share their coefficients.
#' @return An object for the `edges` of [metic()].
#' @examples
#' metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(),
#'       edges = list(vine_edge(c("recurrence", "death"), family = "frank", formula = ~ node4)))
#' @export
vine_edge <- function(pair, given = NULL, family = NULL, formula = NULL, link = NULL, tau = NULL, pool = NULL) {
  keys <- list(
    pair = as.list(pair), given = if (length(given)) as.list(given), family = family, formula = formula,
    link = link, tau = tau, pool = pool
  )
  structure(keys, class = "metic_edge")
}

#' Define a copula family by its distribution function
#'
#' Its conditionals, density, Kendall's tau and derivatives all follow exactly.
#'
#' @param name The name by which `family` will refer to it.
#' @param cdf The text of an expression in `u`, `v` and the parameters.
#' @param parameters The link of each of its one to three parameters, by name. The first has the edge's regression.
#' @return An object for the `families` of [metic()].
#' @examples
#' amh <- copula_family("amh", "u * v / (1 - a * (1 - u) * (1 - v))", c(a = "tanh"))
#' metic_verify(families = list(amh))$passed
#' @export
copula_family <- function(name, cdf, parameters) {
  if (is.null(names(parameters))) refuse("name each parameter with its link, as in c(a = \"tanh\")")
  links <- Map(function(name, link) list(name = name, link = link), names(parameters), parameters)
  structure(list(name = name, cdf = cdf, parameters = unname(links)), class = "metic_family")
}

# One object, or a list of them, as a list.
listed <- function(x, class, maker) {
  x <- if (inherits(x, class)) list(x) else unname(as.list(x))
  if (!all(vapply(x, inherits, NA, class))) refuse("give a list of what ", maker, "() returns")
  lapply(x, unclass)
}

# The keys of a model that define families and transformations.
definitions <- function(families, transforms) {
  families <- listed(families, "metic_family", "copula_family")
  if (length(transforms) && is.null(names(transforms))) refuse("`transforms` needs names, as in c(root = \"sqrt(x)\")")
  transforms <- unname(Map(function(name, g) list(name = name, g = g), names(transforms), transforms))
  list(family = if (length(families)) families, transform = if (length(transforms)) transforms)
}

# Each event's transformation, from one for all or from some by name.
transforms_of <- function(transform, events) {
  if (length(transform) == 1 && is.null(names(transform))) return(setNames(rep(transform, length(events)), events))
  if (is.null(names(transform)) || !all(names(transform) %in% events)) {
    refuse("`transform` must be one name, or be named by events among ", toString(events))
  }
  replace(setNames(rep("ph", length(events)), events), names(transform), transform)
}

# The events' formulas by name, with the terminal one last.
event_formulas <- function(settings) {
  events <- settings$events
  if (!is.list(events) || !length(events) || is.null(names(events)) || !all(nzchar(names(events)))) {
    refuse("`events` must be a named list of formulas, as in list(relapse = Surv(time, relapse) ~ age)")
  }
  formulas <- c(events, list(settings$formula))
  if (!all(vapply(formulas, function(x) inherits(x, "formula") && length(x) == 3 && !identical(x[[2]], quote(.)), NA))) {
    refuse("each event needs a formula with an outcome, such as Surv(time, status) ~ age", kind = "formula")
  }
  names(formulas)[length(formulas)] <- c(settings$terminal, terminal_name(settings$formula[[2]]))[1]
  if (anyDuplicated(names(formulas))) {
    refuse("two events are named `", names(formulas)[anyDuplicated(names(formulas))], "`. See `terminal`")
  }
  formulas
}

# One frame with every variable, under the `subset`, `weights` and `cluster` of `call`.
whole_frame <- function(parts, settings, call, caller) {
  data <- settings$data
  clusters <- unique(c(do.call(c, lapply(parts, function(part) lapply(part$cluster, `[[`, 2))), call$cluster))
  if (length(clusters) > 1) refuse("give one cluster variable, and not several")
  variables <- c(lapply(parts, `[[`, "outcome"), covariates_of(parts))
  variables <- Filter(Negate(is.null), unname(variables))
  # An identifier lets the library see that subjects have several rows.
  identifiers <- grep("^(id|.*[._]id|u?subjid|patid|subject|patient)$", names(data), ignore.case = TRUE, value = TRUE)
  identifiers <- setdiff(identifiers, vapply(variables, deparsed, ""))
  request <- as.call(c(
    quote(stats::model.frame),
    list(formula = frame_terms(c(variables, lapply(identifiers, as.name)), environment(parts[[1]]$terms))),
    if (!is.null(data)) list(data = quote(.data)),
    as.list(call)[intersect(c("subset", "weights"), names(call))],
    list(cluster = if (length(clusters)) clusters[[1]], na.action = quote(stats::na.pass))
  ))
  frame <- eval(request, list(.data = data), caller)
  if (any(vapply(frame, inherits, NA, "coxph.penalty"))) refuse("metic does not fit penalised terms")
  nonterminal <- vapply(parts[seq_along(settings$events)], function(part) deparsed(part$outcome), "")
  ignored <- c(identifiers, names(Filter(omits_censored_times, frame[nonterminal])))
  structure(with_missing(frame, settings$na.action, ignored), identifiers = identifiers)
}

# The model, the columns, and all that predictions need to make such columns again.
model_of_formulas <- function(settings, call, caller) {
  events <- event_formulas(settings)
  edges <- listed(settings$edges, "metic_edge", "vine_edge")
  with_formula <- which(!vapply(edges, function(edge) is.null(edge$formula), NA))
  of_edges <- c(list(settings$edge_formula), lapply(edges[with_formula], `[[`, "formula"))
  environment <- common_environment(c(settings$formula, unname(events), of_edges), settings$data)
  parts <- lapply(c(unname(events), of_edges), split_formula, settings$data, environment)
  if (any(lengths(of_edges) != 2) || !all(field(parts[-seq_along(events)], "has_intercept", NA))) {
    refuse("an edge's formula has an intercept and no left-hand side, as in ~ age", kind = "formula")
  }
  frame <- whole_frame(parts, settings, call, caller)
  unknown <- setdiff(names(settings$contrasts), names(frame))
  if (length(unknown)) refuse("`contrasts` names `", unknown[1], "`, which is in no formula")

  extras <- intersect(c("(weights)", "(cluster)", attr(frame, "identifiers")), names(frame))
  columns <- native_columns(frame[extras])
  formulas <- character()
  for (k in seq_along(parts)) {
    own <- names(settings$contrasts) %in% vapply(variables_of(parts[[k]]$terms), deparsed, "")
    parts[[k]]$contrasts <- if (any(own)) settings$contrasts[own]
    design <- design_of(parts[[k]], frame)
    columns <- merge_columns(columns, design$columns)
    parts[[k]]$contrasts <- design$contrasts
    formulas[k] <- design$formula
  }
  for (k in seq_along(with_formula)) edges[[with_formula[k]]]$formula <- formulas[length(events) + 1 + k]

  transforms <- transforms_of(settings$transform, names(events))
  outcomes <- blocks <- list()
  for (k in seq_along(events)) {
    event <- list(name = names(events)[k], outcome = parts[[k]]$outcome, is_terminal = k == length(events))
    found <- outcome_of(event$outcome, event$name, frame, event$is_terminal)
    columns <- merge_columns(columns, found$columns)
    codes <- status_codes(event$outcome, settings$data, environment)
    outcomes[[k]] <- c(event, list(keys = found$keys, codes = codes))
    blocks[[k]] <- list(
      name = event$name, time = found$keys$time, status = found$keys$status, formula = formulas[k],
      transform = transforms[[k]]
    )
  }
  model <- c(
    settings[c("structure", "truncate", "tau", "ties", "entered")],
    definitions(settings$families, settings$transforms),
    list(
      candidates = settings$family, edge_formula = formulas[length(events) + 1], entry = found$keys$entry,
      weights = if ("(weights)" %in% extras) "(weights)", cluster = if ("(cluster)" %in% extras) "(cluster)",
      terminal = blocks[[length(blocks)]], event = blocks[-length(blocks)], edge = if (length(edges)) edges
    )
  )
  rows <- NROW(eval(c(outcome_arguments(event$outcome)$time, event$outcome)[[1]], settings$data, environment))
  variables <- subject_variables(variables_of(attr(frame, "terms")), settings$data, environment, rows)
  design <- prediction_design(parts, frame, environment)
  design <- c(design, list(parts = parts, outcomes = outcomes, variables = variables))
  list(model = model, columns = columns, design = design, na.action = attr(frame, "na.action"))
}

model_of_file <- function(settings, call) {
  others <- setdiff(names(call)[-1], c("model", "data", "check", "drop_invalid", "refine"))
  if (length(others)) refuse("a model file states the whole model, so leave out `", others[1], "`")
  list(model = file_text(settings$model), columns = native_columns(settings$data))
}
