# The R package owea (0.3.0): optimal weight exchange on grids that it refines.
# Options go to optimal_design or exact_design.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "common.R"))

serve(c("D", "A"), c("targets", "runs", "ew", "allowed", "constraints"), multinomial = TRUE)

# Each of its stages starts a stopwatch, and that a full garbage collection, unless `gc` is false.
if (isFALSE(request$options$gc)) {
  stopwatch <- system.time
  formals(stopwatch)$gcFirst <- FALSE
  unlockBinding("system.time", baseenv())
  assign("system.time", stopwatch, baseenv())
}
request$options$gc <- NULL

on_box <- any(continuous) && !any(c("allowed", "constraints") %in% features)
place <- sprintf("y[%d]", seq_along(factors))
if (on_box) { # there it numbers the levels from 1
  codes <- vapply(values, function(v) joined(sprintf("%.17g", v)), character(1))
  place <- ifelse(continuous, place, paste0(codes, "[", place, "]"))
}
code <- information_code
if (!algebra$linear) code <- sprintf("{f <- %s; f[!is.finite(f)] <- 0; f}", code)
model <- compile(code, place)
settings <- list(p = if (criterion == "D") 0 else 1, theta = theta)
settings[[if (algebra$family == "multinomial") "info_matrix" else "info_vector"]] <- model
if (!is.null(targets)) settings$wb <- t(targets)
if (!is.null(runs)) settings <- c(settings, n = runs, seed = request$seed)

# Its advice: a coarse grid on the whole box, and then finer steps near the support.
ranges <- sum(continuous)
widths <- vapply(values[continuous], diff, numeric(1))
intervals <- c(20, 20, 10, 4, 4, 2)[min(ranges, 6)]
finer <- if (ranges <= 2) 5 else 2
region <- function(effort) {
  if (!on_box) return(list(candidate_set = candidates(effort)))
  stage <- function(i) widths / intervals / finer^(i - 1)
  steps <- if (is.list(effort)) unlist(effort) else lapply(seq_len(effort), stage)
  list(design_box = ifelse(continuous, values, as.list(lengths(values))), step_sequence = steps)
}
if (on_box && prod(lengths(values[!continuous])) * (intervals + 1)^ranges > MOST_CANDIDATES) {
  decline("it needs a list of candidates, which would be too long")
}
efforts <- if (!on_box) grid_sizes() else c(tuned$steps, if (finer == 5) 1:6 else c(1:4, 6, 8, 10))

load_package("owea")
answer(efforts, function(effort) {
  all <- c(settings, region(effort))
  # Fine steps leave near-duplicate settings, which its option `merge` is for.
  if (on_box && is.null(runs)) all$merge <- length(all$step_sequence) > 2
  all <- modifyList(all, request$options)
  function() {
    found <- do.call(if (is.null(runs)) owea::optimal_design else owea::exact_design, all)
    x <- as.matrix(found$support)
    if (on_box) for (j in which(!continuous)) x[, j] <- values[[j]][x[, j]]
    list(x = x, w = if (is.null(runs)) found$weights else found$counts,
         value = if (criterion == "D") -found$criterion else -log(found$criterion),
         status = if (isTRUE(found$converged)) "converged" else "iteration_limit",
         claim = if (is.null(runs)) claim_on_grid else "none")
  }
})
