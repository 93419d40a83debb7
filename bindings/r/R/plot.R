#' Plot a fit's curves
#'
#' Draws a panel for each event, with a curve and its 95% band for each row of `newdata`.
#'
#' @param x A fit from [metic()].
#' @param newdata A data frame of covariates, whose row names label the curves. By default there is one curve, at the
#'   mean of each column of the design and in the largest stratum. A fit from a model file takes medians.
#' @param type As in [predict.metic()].
#' @param ... Passed to [plot()].
#' @return The predictions, invisibly.
#' @examples
#' fit <- metic(Surv(dtime, death) ~ rx, list(recurrence = Surv(rtime, recur) ~ rx), colon_wide(), tau = 0.5)
#' plot(fit, data.frame(rx = c("Obs", "Lev+5FU"), row.names = c("Observation", "Levamisole and 5-FU")))
#' @export
plot.metic <- function(x, newdata = NULL, type = c("survival", "incidence"), ...) {
  type <- match.arg(type)
  if (is.null(newdata) && is.null(x$columns)) refuse("an opened fit holds no data, so give `newdata`")
  columns <- if (is.null(newdata)) lapply(x$columns, typical, !is.null(x$design)) else new_columns(x, newdata)
  times <- seq(0, min(field(x$results$margins, "follow_up")), length.out = 101)
  curves <- ask(list(call = type, times = as.list(times)), columns, x)$table
  events <- unique(curves$event)
  restore <- panels(length(events))
  on.exit(graphics::par(restore))
  for (event in events) {
    own <- curves[curves$event == event, ]
    empty_panel(list(x = range(times), y = 0:1, xlab = "Time", ylab = paste("Predicted", type), main = event), ...)
    for (row in unique(own$row)) banded(own[own$row == row, c("time", type, "lower", "upper")], row)
    if (NROW(newdata) > 1) add_legend(rownames(newdata), if (type == "survival") "bottomleft" else "topleft")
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
      banded(refits[refits$fixed, c("tau", "estimate", "lower", "upper")], k)
      graphics::points(refits[!refits$fixed, c("tau", "estimate")], col = colour(k), pch = 19)
    }
    add_legend(families, "topleft")
  }
  invisible(x)
}

# The mean of a column of a design, the lower median of other numbers, or else the commonest value.
typical <- function(column, is_design) {
  if (is.numeric(column) && is_design) return(mean(column, na.rm = TRUE))
  if (is.numeric(column)) return(unname(quantile(column, 0.5, type = 1, na.rm = TRUE)))
  known <- column[!is.na(column) & column != ""]
  if (length(known)) known[which.max(tabulate(match(known, known)))] else column[1]
}

# Divides the page, unless one panel will do, and returns the settings to restore.
panels <- function(count) if (count > 1) graphics::par(mfrow = rev(grDevices::n2mfrow(min(count, 9)))) else list()

empty_panel <- function(defaults, ...) {
  given <- list(...)
  do.call(graphics::plot, c(defaults[setdiff(names(defaults), names(given))], given, type = "n"))
}

colour <- function(k) grDevices::palette.colors(recycle = TRUE, n = max(k) + 5)[k + 5]

# `points` holds x, y, and the two ends of the band.
banded <- function(points, k) {
  band <- points[complete.cases(points), ]
  shade <- grDevices::adjustcolor(colour(k), 0.15)
  graphics::polygon(c(band[[1]], rev(band[[1]])), c(band[[3]], rev(band[[4]])), col = shade, border = NA)
  graphics::lines(points[[1]], points[[2]], col = colour(k), lwd = 2)
}

add_legend <- function(labels, place) {
  graphics::legend(place, legend = labels, col = colour(seq_along(labels)), lwd = 2, bty = "n")
}
