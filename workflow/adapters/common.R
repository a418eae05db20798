# What the R adapters share: the request, the model's information, the clock, and the answer.
# docs/extending.md describes the interface, and docs/suite.md each package's settings.

tell <- function(...) {
  line <- jsonlite::toJSON(list(...), auto_unbox = TRUE, digits = NA)
  cat("forlion: ", line, "\n", sep = "", file = stderr())
}

give_up <- function(status, ...) {
  tell(status = status, message = paste0(...))
  quit(save = "no")
}

decline <- function(...) give_up("declined", ...)

if (!requireNamespace("jsonlite", quietly = TRUE)) {
  message('forlion: {"status": "not_installed", "message": "the R package jsonlite is missing"}')
  quit(save = "no")
}
request <- jsonlite::fromJSON(file("stdin"), simplifyVector = FALSE)
algebra <- request$algebra
factors <- algebra$factors
features <- unlist(algebra$features)
# Efforts chosen for this problem, which are tried first. Other options go to the package.
tuned <- request$options[intersect(c("grids", "steps"), names(request$options))]
if (!is.null(request$options[["seed"]])) request$seed <- request$options[["seed"]]
request$options[c(names(tuned), "seed")] <- NULL
theta <- unlist(algebra$theta)
runs <- request[["runs"]]
limit <- if (is.null(request$time_limit)) Inf else request$time_limit
continuous <- vapply(factors, function(f) !is.null(f$range), logical(1))
values <- lapply(factors, function(f) unlist(if (is.null(f$range)) f$codes else f$range))
as_rows <- function(rows) if (length(rows)) do.call(rbind, lapply(rows, unlist))
vectors <- as_rows(algebra$prior$vectors)
targets <- as_rows(algebra$targets) # p rows, and one column a target
p <- length(theta)
q <- length(algebra$predictors)

# I is A for suitable targets. Under constant variance, G over the region has D's optimum.
criterion <- algebra$criterion
if (criterion == "I" && !is.null(targets)) criterion <- "A"
if (criterion == "G" && algebra$family == "normal" && is.null(request$predict_over) && is.null(runs)) {
  criterion <- "D"
}
if (criterion == "D" && identical(ncol(targets), 1L)) criterion <- "A" # one variance either way

# Decline whatever is not listed, so that nothing is ever solved as another problem.
serve <- function(criteria, known, multinomial = FALSE) {
  if (!criterion %in% criteria) {
    decline("it has no criterion ", algebra$criterion, if (algebra$criterion %in% criteria) " for targets")
  }
  if (length(other <- setdiff(features, known))) decline("it cannot state: ", toString(other))
  if (algebra$family == "multinomial" && !multinomial) decline("it has no multinomial models")
}

load_package <- function(name) {
  options(rgl.useNULL = TRUE)
  if (!suppressMessages(requireNamespace(name, quietly = TRUE))) {
    give_up("not_installed", "the R package ", name, " is missing")
  }
  tell(version = as.character(packageVersion(name)))
}

# The model ------------------------------------------------------------------------------------

expit <- plogis
E <- exp(1)

# A function of y from arithmetic in x0, x1, ... and t0, t1, ..., which holds no user's text.
# `place` says where y holds each factor.
compile <- function(body, place = sprintf("y[%d]", seq_along(factors)), at = theta) {
  for (j in seq_along(place)) body <- gsub(sprintf("\\bx%d\\b", j - 1), place[j], body)
  for (j in seq_along(at)) body <- gsub(sprintf("\\bt%d\\b", j - 1), sprintf("(%.17g)", at[j]), body)
  compiler::cmpfun(eval(parse(text = paste("function(y)", body)), globalenv()))
}

joined <- function(texts, by = "c") sprintf("%s(%s)", by, paste(unlist(texts), collapse = ", "))
columns <- sprintf("y[, %d]", seq_along(factors))

# The information about eta in one observation, up to a constant.
weight <- local({
  degrees <- request$model$df
  link <- switch(algebra$link,
    t = list(linkinv = function(e) pt(e, degrees), mu.eta = function(e) dt(e, degrees)),
    loglog = list(linkinv = function(e) exp(-exp(-e)), mu.eta = function(e) exp(-e - exp(-e))),
    reciprocal = make.link("inverse"),
    inverse_squared = make.link("1/mu^2"),
    if (algebra$family != "multinomial") make.link(algebra$link)
  )
  shape <- request$model$shape
  variance <- switch(algebra$family,
    binomial = function(m) m * (1 - m), poisson = identity, gamma = function(m) m^2,
    negative_binomial = function(m) m + m^2 / shape, inverse_gaussian = function(m) m^3,
    function(m) 1
  )
  if (algebra$link == "logit") dlogis else function(e) link$mu.eta(e)^2 / variance(link$linkinv(e))
})

# A multinomial model's information about its q predictors.
weight_matrix <- function(eta) {
  if (algebra$link == "continuation") {
    return(diag(dlogis(eta) * cumprod(c(1, plogis(-eta[-q]))), q))
  }
  if (algebra$link == "cumulative") {
    slopes <- diff(rbind(0, diag(dlogis(eta), q), 0))
    return(crossprod(slopes / sqrt(pmax(diff(c(0, plogis(eta), 1)), 1e-300))))
  }
  to_baseline <- if (algebra$link == "adjacent") 1 * upper.tri(diag(q), diag = TRUE) else diag(q)
  odds <- exp(drop(to_baseline %*% eta))
  chances <- odds / (1 + sum(odds))
  crossprod(to_baseline, (diag(chances, q) - tcrossprod(chances)) %*% to_baseline)
}

# As code: f(x), with information f f', or for a multinomial model the information itself.
information_code <- if (algebra$family == "multinomial") {
  sprintf("{X <- matrix(%s, %d, byrow = TRUE); crossprod(X, weight_matrix(%s) %%*%% X)}",
          joined(algebra$jacobian), q, joined(algebra$predictors))
} else if ("ew" %in% features) {
  sprintf("{h <- %s; sqrt(mean(weight(vectors %%*%% h))) * h}", joined(algebra$jacobian))
} else if (algebra$family == "normal" && algebra$link == "identity") {
  joined(algebra$jacobian)
} else {
  sprintf("sqrt(weight(%s)) * %s", algebra$predictors[[1]], joined(algebra$jacobian))
}
if ("ew" %in% features && (!algebra$linear || q > 1)) features <- c(features, "a prior on this model")

# f(x) for each row of a matrix of settings. Arithmetic that fails has the limit 0.
regressors <- local({
  terms <- compile(joined(c("y[, 1]", algebra$jacobian), "cbind"), columns)
  eta <- compile(algebra$predictors[[1]], columns)
  function(x) {
    h <- terms(x)[, -1, drop = FALSE]
    f <- h * sqrt(if ("ew" %in% features) rowMeans(weight(h %*% t(vectors))) else weight(eta(x)))
    replace(f, !is.finite(f), 0)
  }
})

# Grids ----------------------------------------------------------------------------------------

MOST_CANDIDATES <- if (length(algebra$constraints)) 1.1e6 else 5e5 # before constraints cut them down
ROUNDING <- 1e-10 # how far a grid's point may miss a constraint

combinations <- function() {
  if (is.null(algebra$allowed)) as.matrix(expand.grid(values[!continuous])) else as_rows(algebra$allowed)
}

# How many values a range gets in each grid to try.
grid_sizes <- function() {
  discrete <- if (is.null(algebra$allowed)) prod(lengths(values[!continuous])) else length(algebra$allowed)
  sizes <- if (any(continuous)) c(3, 5, 7, 11, 21, 51, 101, 201, 501, 1001, 5001) else 1
  sizes <- sizes[discrete * sizes^sum(continuous) <= MOST_CANDIDATES]
  if (!length(sizes)) decline("it needs a list of candidates, which would be too long")
  c(tuned$grids, as.list(sizes))
}

# `size` is one number, or one for each range.
candidates <- function(size) {
  levels <- if (all(continuous)) matrix(0, 1, 0) else combinations()
  axes <- Map(function(ends, n) seq(ends[1], ends[2], length.out = n), values[continuous], unlist(size)[any(continuous)])
  grid <- as.matrix(expand.grid(c(list(seq_len(nrow(levels))), axes)))
  x <- matrix(0, nrow(grid), length(factors))
  x[, !continuous] <- levels[grid[, 1], ]
  x[, continuous] <- grid[, -1]
  for (constraint in algebra$constraints) {
    g <- compile(constraint$excess, columns)(x)
    x <- x[(if (constraint$equality) abs(g) else g) <= ROUNDING, , drop = FALSE]
  }
  x
}

# The clock and the answer ---------------------------------------------------------------------

# Seconds below which a call is repeated: the first for R's first-call costs, later ones for its clock.
SHORT <- c(first = 0.2, later = 0.03)
SAME <- 1e-8 # in log efficiency: a finer grid that gains less has changed nothing
clock <- function() sum(proc.time()[1:2])

# `search` returns a list with the settings x, their allocation w or runs, and a status.
timed <- function(search, short) {
  once <- function(times = 1) {
    start <- clock()
    for (i in seq_len(times)) {
      set.seed(request$seed)
      found <- search()
    }
    c(found, seconds = (clock() - start) / times)
  }
  sink(nullfile())
  on.exit(sink())
  found <- suppressWarnings(suppressMessages(once()))
  if (found$seconds < short) {
    times <- ceiling(0.01 / max(found$seconds, 0.001)) # R's clock ticks in milliseconds
    found$seconds <- median(suppressWarnings(suppressMessages(replicate(3, once(times)$seconds))))
  }
  found
}

as_table <- function(found) {
  x <- matrix(found$x, ncol = length(factors))
  table <- lapply(seq_along(factors), function(j) {
    if (continuous[j]) x[, j] else unlist(factors[[j]]$levels)[match(x[, j], values[[j]])]
  })
  names(table) <- vapply(factors, function(f) f$name, character(1))
  table$group <- found$group
  if (is.null(runs)) table$allocation <- found$w / sum(found$w) else table$runs <- found$w
  capture.output(write.csv(data.frame(table, check.names = FALSE), row.names = FALSE))
}

# Try each effort in turn, and answer with the best design by its log `value`. Each is
# timed alone, so the package gets the credit of a user who guessed the right effort at once.
# `prepare` makes the search for an effort, outside the clock.
answer <- function(efforts, prepare) {
  start <- clock()
  best <- NULL
  idle <- 0
  for (i in seq_along(efforts)) {
    before <- clock()
    setTimeLimit(cpu = max(limit - (before - start), 0.01), transient = TRUE)
    found <- tryCatch(timed(prepare(efforts[[i]]), SHORT[min(i, 2)]), error = identity)
    setTimeLimit()
    if (!inherits(found, "error") && all(is.finite(found$value))) {
      tell(seconds = found$seconds, table = paste(as_table(found), collapse = "\n"))
      gain <- if (is.null(best)) Inf else found$value - best$value
      idle <- if (abs(gain) < SAME && is.null(runs)) idle + 1 else 0
      if (gain >= SAME) best <- found
    }
    # The next effort takes several times as long.
    spent <- if (is.null(found$seconds)) clock() - before else found$seconds
    enough <- spent > limit / (if (is.null(runs)) 20 else 10) || idle >= 2
    if ((enough && i > length(unlist(tuned, FALSE))) || clock() - start > limit / 2) break
  }
  if (is.null(best) && clock() - start >= limit) give_up("timeout", "no design within ", limit, " s")
  if (is.null(best)) stop(if (inherits(found, "error")) found else "singular")
  tell(status = best$status, claim = best$claim, seconds = best$seconds)
  for (key in c("rounds", "message")) if (!is.null(best[[key]])) do.call(tell, best[key])
  writeLines(as_table(best))
}

# A flag of convergence speaks only of the candidates, where those stand in for ranges.
claim_on_grid <- if (any(continuous)) "grid" else "optimum"

# Grids with one start each, and for a run sheet then more starts on the last of a few.
with_starts <- function(starts) {
  sizes <- if (is.null(runs)) grid_sizes() else head(grid_sizes(), 5)
  more <- if (!is.null(runs)) lapply(starts, function(n) list(size = sizes[[length(sizes)]], starts = n))
  c(lapply(sizes, function(size) list(size = size, starts = 1)), more)
}

# For a package with criterion A alone: regressors whose A-criterion is that of the targets.
for_targets <- function(f) if (is.null(targets)) f else f %*% t(solve(targets))
