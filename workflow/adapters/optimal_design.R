# The R package OptimalDesign (1.0.3): REX for shares, KL exchange for runs, RC under quotas.
# Options go to that function.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "common.R"))

serve(c("D", "A"), c("runs", "ew", "allowed", "constraints", "quotas", if (criterion == "A") "targets"))
one_target <- identical(ncol(targets), 1L)
if (!is.null(targets) && !one_target && ncol(targets) < p) decline("it has no criterion for several targets")
if (p < 2) decline("it needs two parameters")
quotas <- request[["quotas"]]
if (length(quotas) && (is.null(runs) || !all(unlist(lapply(quotas, names)) %in% c("where", "max_runs")))) {
  decline("without the solver gurobi, its only quotas are upper limits on runs")
}

covered <- function(quota, x) {
  inside <- rep(TRUE, nrow(x))
  for (j in seq_along(factors)) {
    wanted <- unlist(quota$where[[factors[[j]]$name]])
    if (length(wanted)) inside <- inside & x[, j] %in% values[[j]][unlist(factors[[j]]$levels) %in% wanted]
  }
  inside
}

# An effort is a grid and a number of restarts. Its examples run for 2 to 10 seconds.
efforts <- with_starts(c(10, Inf))

load_package("OptimalDesign")
answer(efforts, function(effort) {
  x <- candidates(effort$size)
  function() {
    f <- regressors(x)
    all <- list(Fx = if (one_target) f else for_targets(f), crit = criterion, echo = FALSE, track = FALSE,
                t.max = min(limit / 3, 120))
    if (one_target) all[c("crit", "h")] <- list(if (is.null(runs)) "c" else "C", drop(targets))
    search <- OptimalDesign::od_REX
    if (length(quotas)) {
      search <- OptimalDesign::od_RC
      all$A <- rbind(1, t(vapply(quotas, covered, logical(nrow(x)), x)))
      all[c("b", "rest.max")] <- list(c(runs, vapply(quotas, `[[`, numeric(1), "max_runs")), effort$starts)
    } else if (!is.null(runs)) {
      search <- OptimalDesign::od_KL
      all[c("N", "rest.max")] <- list(runs, effort$starts)
    }
    found <- do.call(search, modifyList(all, request$options))
    used <- found$w.best > 0
    converged <- is.null(runs) && isTRUE(found$eff.best >= 0.999999)
    list(x = x[used, ], w = found$w.best[used], value = log(found$Phi.best),
         status = if (converged) "converged" else "iteration_limit",
         claim = if (is.null(runs)) claim_on_grid else "none")
  }
})
