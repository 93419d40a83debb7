# From the arguments of metic() to the library's model and columns.

#' Set one edge of the vine
#'
#' An edge is the dependence between two events. The first tree joins each event to the terminal one, the second
#' joins two events given the terminal one, and so on. Edges that are not set take the defaults of [metic()].
#'
#' @param pair The names of its two events.
#' @param given The names of the events that it is conditional on.
#' @param family One family, or several candidates, as in [metic()].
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

# Candidates as a list, in which each is a name or a copula_family().
candidates_of <- function(family) if (inherits(family, "metic_family")) list(family) else as.list(family)

candidate_names <- function(family) {
  if (is.null(family)) return(NULL)
  # c("frank", mine) takes a family apart.
  if (is.list(family) && !inherits(family, "metic_family") && "cdf" %in% names(family)) {
    refuse("join a copula_family() to other candidates with list(), and not with c()")
  }
  unname(lapply(candidates_of(family), function(own) if (inherits(own, "metic_family")) own$name else own))
}

# The families that are defined in `families`, or where they are named as candidates.
typed_families <- function(settings, edges) {
  candidates <- do.call(c, lapply(c(list(settings$family), lapply(edges, `[[`, "family")), candidates_of))
  unique(c(candidates_of(settings$families), Filter(function(own) inherits(own, "metic_family"), candidates)))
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

# An event's `smooth`, from one for all or from some by name. NULL if it has none.
smooth_of <- function(smooth, event, events) {
  if (!length(smooth) || (length(smooth) == 1 && is.null(names(smooth)))) return(unlist(smooth))
  if (is.null(names(smooth)) || !all(names(smooth) %in% events)) {
    refuse("`smooth` must be one value, or be named by events among ", toString(events))
  }
  as.list(smooth)[[event]]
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

# Where the `expressions` are evaluated: the `data`, and the `environment` of the rest, both with plain values. Those
# `variables` that have a value in each of the `rows` must be given by new data.
scope_of <- function(expressions, terminal, data, environment) {
  if (is.environment(data)) data <- mget(intersect(variable_names(expressions), ls(data)), data)
  if (is.data.frame(data)) data <- as.data.frame(data)
  variables <- plain_variables(expressions, data, environment)
  for (name in names(variables)) {
    if (name %in% names(data)) data[[name]] <- variables[[name]] else assign(name, variables[[name]], environment)
  }
  rows <- NROW(eval(time_arguments(terminal)[[1]], data, environment))
  variables <- Filter(function(x) NROW(x) == rows, variables)
  list(data = data, environment = environment, rows = rows, variables = variables)
}

# One frame with every variable, under the `subset` and `weights` of `call`. Its "(row)" is the row of the data.
whole_frame <- function(parts, cluster, scope, settings, call) {
  variables <- Filter(Negate(is.null), c(lapply(parts, `[[`, "response"), covariates_of(parts)))
  request <- as.call(c(
    quote(stats::model.frame), list(formula = terms_of(variables, scope$environment)),
    if (!is.null(scope$data)) list(data = quote(.data)),
    as.list(call)[intersect(c("subset", "weights"), names(call))],
    list(cluster = cluster, row = call("seq_len", scope$rows), na.action = quote(stats::na.pass))
  ))
  frame <- eval(request, list(.data = scope$data), baseenv())
  if (any(vapply(frame, inherits, NA, "coxph.penalty"))) refuse("metic does not fit penalised terms")
  frame <- plain_frame(frame)
  nonterminal <- vapply(parts[seq_along(settings$events)], function(part) deparsed(part$response), "")
  moments <- vapply(do.call(c, lapply(parts, moments_of)), deparsed, "")
  with_missing(frame, settings$na.action, c("(row)", moments, names(Filter(omits_censored_times, frame[nonterminal]))))
}

# The expression for the clusters, from cluster() terms or from the argument. NULL if there is none.
cluster_of <- function(parts, call) {
  clusters <- unique(c(do.call(c, lapply(parts, function(part) lapply(part$cluster, `[[`, 2))), call$cluster))
  if (length(clusters) > 1) refuse("give one cluster variable, and not several")
  if (length(clusters)) clusters[[1]]
}

# The model, the columns, and all that predictions need to make such columns again.
model_of_formulas <- function(settings, call) {
  events <- event_formulas(settings)
  edges <- listed(settings$edges, "metic_edge", "vine_edge")
  with_formula <- which(!vapply(edges, function(edge) is.null(edge$formula), NA))
  of_edges <- c(list(settings$edge_formula), lapply(edges[with_formula], `[[`, "formula"))
  environment <- common_environment(c(settings$formula, unname(events), of_edges), settings$data)
  parts <- lapply(c(unname(events), of_edges), split_formula, settings$data, environment)
  if (any(lengths(of_edges) != 2) || !all(field(parts[-seq_along(events)], "has_intercept", NA))) {
    refuse("an edge's formula has an intercept and no left-hand side, as in ~ age", kind = "formula")
  }
  cluster <- cluster_of(parts, call)
  written <- lapply(parts[seq_along(events)], `[[`, "outcome")
  expressions <- c(written, covariates_of(parts), list(call("cluster", cluster), call$weights, call$subset))
  scope <- scope_of(expressions, written[[length(events)]], settings$data, environment)
  units <- time_units(written, scope$data, environment)
  for (k in seq_along(events)) parts[[k]]$response <- in_time_units(written[[k]], units, scope$data, environment)
  frame <- whole_frame(parts, cluster, scope, settings, call)
  unknown <- setdiff(names(settings$contrasts), names(frame))
  if (length(unknown)) refuse("`contrasts` names `", unknown[1], "`, which is in no formula")

  extras <- intersect(c("(weights)", "(cluster)"), names(frame))
  columns <- native_columns(frame[extras])
  formulas <- character()
  for (k in seq_along(parts)) {
    own <- names(settings$contrasts) %in% vapply(variables_of(parts[[k]]$terms), deparsed, "")
    parts[[k]]$contrasts <- if (any(own)) settings$contrasts[own]
    parts[[k]]$spaced_strata <- spaced_strata(parts[[k]], frame)
    design <- design_of(parts[[k]], frame)
    columns <- merge_columns(columns, design$columns)
    parts[[k]]$contrasts <- design$contrasts
    formulas[k] <- design$formula
  }
  of_design <- names(columns)
  for (k in seq_along(with_formula)) edges[[with_formula[k]]]$formula <- formulas[length(events) + 1 + k]
  families <- typed_families(settings, edges)
  for (k in seq_along(edges)) edges[[k]]$family <- candidate_names(edges[[k]]$family)

  transforms <- transforms_of(settings$transform, names(events))
  outcomes <- blocks <- list()
  for (k in seq_along(events)) {
    name <- names(events)[k]
    found <- outcome_of(parts[[k]], name, frame, k == length(events), columns)
    columns <- merge_columns(columns, found$columns)
    response <- parts[[k]]$response
    outcomes[[k]] <- list(
      name = name, outcome = outcome_for_new_rows(response, scope), is_terminal = k == length(events),
      keys = found$keys, codes = status_codes(response, scope$data, environment)
    )
    blocks[[k]] <- list(
      name = name, time = found$keys$time, status = found$keys$status, formula = formulas[k], transform = transforms[[k]]
    )
    blocks[[k]]$smooth <- smooth_of(settings$smooth, name, names(events))
  }
  model <- c(
    settings[c("structure", "truncate", "tau", "ties", "entered")],
    list(candidates = candidate_names(settings$family)),
    definitions(families, settings$transforms),
    list(
      edge_formula = formulas[length(events) + 1], entry = found$keys$entry,
      weights = if ("(weights)" %in% extras) "(weights)", cluster = if ("(cluster)" %in% extras) "(cluster)",
      terminal = blocks[[length(blocks)]], event = blocks[-length(blocks)], edge = if (length(edges)) edges
    )
  )
  identifiers <- if (NROW(scope$data) == scope$rows) identifier_columns(scope$data, rows = frame[["(row)"]])
  list(
    model = model, columns = columns, identifiers = identifiers[!names(identifiers) %in% names(columns)],
    design = c(prediction_design(parts, outcomes, frame, scope), list(units = units)), frame = frame, scope = scope,
    variables = variable_names(expressions), doubts = outcomes_as_covariates(parts, outcomes, of_design, scope)
  )
}

model_of_file <- function(settings, call) {
  others <- setdiff(names(call)[-1], c("model", "data", "check", "drop_invalid", "refine"))
  if (length(others)) refuse("a model file states the whole model, so leave out `", others[1], "`")
  model <- file_text(settings$model)
  columns <- model_columns(settings$data, model)
  list(
    model = model, columns = columns, identifiers = identifier_columns(settings$data, model),
    variables = names(columns), names = column_names(settings$data)
  )
}
