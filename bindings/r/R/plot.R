#' Plot a fit's curves
#'
#' Draws a panel for each event, with a curve and its 95% band for each row of `newdata`.
#'
#' @param x A fit from [metic()].
#' @param newdata A data frame of covariates, whose row names label the curves. By default there is one curve, at the
#'   mean of each column of the design and in the largest stratum. A fit from a model file takes medians.
#' @param type As in [predict.metic()].
#' @param ... Passed to [plot()]. `col`, `lty` and `lwd` are for the curves, and are recycled over them.
#' @return The predictions, invisibly.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' plot(fit, data.frame(rx = c("Obs", "Lev+5FU"), row.names = c("Observation", "Levamisole and 5-FU")))
#' @export
plot.metic <- function(x, newdata = NULL, type = c("survival", "incidence"), ...) {
  type <- match.arg(type)
  if (is.null(newdata) && is.null(x$columns)) refuse("an opened fit holds no data, so give `newdata`")
  columns <- if (is.null(newdata)) typical_columns(x) else new_columns(x, newdata)
  times <- seq(0, min(field(x$results$margins, "follow_up")), length.out = 101)
  curves <- ask(list(call = type, times = as.list(times)), columns, x)$table
  events <- unique(curves$event)
  restore <- panels(length(events))
  on.exit(graphics::par(restore))
  for (event in events) {
    own <- curves[curves$event == event, ]
    empty_panel(list(x = range(times), y = 0:1, xlab = "Time", ylab = paste("Predicted", type), main = event), ...)
    for (row in unique(own$row)) banded(own[own$row == row, c("time", type, "lower", "upper")], style(row, ...))
    if (NROW(newdata) > 1) add_legend(rownames(newdata), if (type == "survival") "bottomleft" else "topleft", ...)
  }
  invisible(curves)
}

#' @rdname metic_sensitivity
#' @export
plot.metic_sensitivity <- function(x, terms = NULL, ...) {
  x <- x[nzchar(x$term) & !is.na(x$estimate) & (is.null(terms) | x$term %in% terms), ]
  if (!nrow(x)) refuse("there is no such term to draw")
  names <- sprintf("%s[%s]", x$event, x$term)
  restore <- panels(length(unique(names)))
  on.exit(graphics::par(restore))
  for (name in unique(names)) {
    own <- x[names == name, ]
    limits <- list(x = range(own$tau, na.rm = TRUE), y = range(0, own$lower, own$upper, na.rm = TRUE))
    empty_panel(c(limits, xlab = "Kendall's tau", ylab = "Effect", main = name), ...)
    graphics::abline(h = 0, lty = 3)
    families <- unique(own$family)
    for (k in seq_along(families)) {
      refits <- own[own$family == families[k], ]
      banded(refits[refits$fixed, c("tau", "estimate", "lower", "upper")], style(k, ...))
      do.call(graphics::points, c(list(refits[!refits$fixed, c("tau", "estimate")]), style(k, ...)[c("col", "pch")]))
    }
    add_legend(families, "topleft", ...)
  }
  invisible(x)
}

# One row: the mean of each column of a design, the lower median of other numbers, or else the commonest value.
typical_columns <- function(fit) {
  weights <- fit$columns[reading(fit$columns, fit$request$model)$weights]
  weights <- if (length(weights)) as.double(weights[[1]]) else rep(1, length(fit$columns[[1]]))
  weights[is.na(weights)] <- 0
  weights[fit$na.action] <- 0
  typical <- function(column) {
    if (!is.numeric(column)) return(column[commonest_row(replace(column, column %in% "", NA), weights)])
    if (is.null(fit$design)) column[median_row(column, weights)] else weighted.mean(column, weights, na.rm = TRUE)
  }
  lapply(fit$columns, typical)
}

# Divides the page, unless one panel will do, and returns the settings to restore.
panels <- function(count) if (count > 1) graphics::par(mfrow = rev(grDevices::n2mfrow(min(count, 9)))) else list()

empty_panel <- function(defaults, ...) {
  given <- list(...)
  given[c("col", "lty", "lwd", "pch")] <- NULL
  do.call(graphics::plot, c(defaults[setdiff(names(defaults), names(given))], given, type = "n"))
}

colour <- function(k) grDevices::palette.colors(recycle = TRUE, n = max(k) + 5)[k + 5]

# How the `k`th curves are drawn, given the arguments of plot().
style <- function(k, ...) {
  given <- list(...)
  defaults <- list(col = colour(k), lty = 1, lwd = 2, pch = 19)
  chosen <- function(name) if (length(given[[name]])) rep_len(given[[name]], max(k))[k] else defaults[[name]]
  sapply(names(defaults), chosen, simplify = FALSE)
}

# `points` holds x, y, and the two ends of the band.
banded <- function(points, style) {
  band <- points[complete.cases(points), ]
  shade <- grDevices::adjustcolor(style$col, 0.15)
  graphics::polygon(c(band[[1]], rev(band[[1]])), c(band[[3]], rev(band[[4]])), col = shade, border = NA)
  graphics::lines(points[[1]], points[[2]], col = style$col, lty = style$lty, lwd = style$lwd)
}

add_legend <- function(.labels, .place, ...) {
  own <- style(seq_along(.labels), ...)
  graphics::legend(.place, legend = .labels, col = own$col, lty = own$lty, lwd = own$lwd, bty = "n")
}
