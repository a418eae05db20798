# Time one R package on one of the paper's problems: Rscript peers.R PEER PROBLEM REPEATS
# Prints each repeat's CPU seconds on the first line, then the last design as CSV.
# The models are written out by hand, so that no peer pays for a translation layer.

arguments <- commandArgs(trailingOnly = TRUE)

fly_theta <- c(-1.935, -0.02642, 0.0003174, -9.159, 0.06386)
esd_theta <- c(-7.5, 0.35, 1.5, -0.2, -0.15, 0.25, 0.4)
three_theta <- c(1, -0.5, 0.5, 1)
surface_theta <- c(-1.77994301, -0.05287782, 1.86852211, 2.76330779,
                   0.18504420, -0.01638597, -0.03543202, -0.07060306, 0.10347917, -0.94437464)
two <- c(-1, 1)
esd_levels <- list(c(25, 45), two, two, two, two)
three_box <- list(c(-2, 2), c(-1, 1), c(-10, 10))
surface_levels <- list(c(-25, 25), c(-200, 200), c(-150, 0), c(-100, 0), c(0, 16), two)
factor_names <- list(
  house_flies = "dose",
  esd = c("Voltage", "LotA", "LotB", "ESD", "Pulse"),
  three_factor_logistic = c("x1", "x2", "x3"),
  surface_defects = c("temperature", "pressure", "nitrogen", "silane", "settling", "cleaning")
)

esd_grid <- function() as.matrix(expand.grid(seq(25, 45, 0.1), two, two, two, two))

fly_information <- function(x) {
  x <- x[1]
  first <- c(1, x, x^2, 0, 0)
  second <- c(0, 0, 0, 1, x)
  a <- plogis(sum(first * fly_theta))
  b <- plogis(sum(second * fly_theta))
  a * (1 - a) * tcrossprod(first) + (1 - a) * b * (1 - b) * tcrossprod(second)
}

owea_design <- function(...) {
  found <- suppressWarnings(owea::optimal_design(...))
  cbind(found$support, found$weights)
}

rex_design <- function(grid, regressors, theta) {
  mean <- plogis(drop(regressors %*% theta))
  weights <- OptimalDesign::od_REX(regressors * sqrt(mean * (1 - mean)), echo = FALSE, track = FALSE)$w.best
  cbind(grid, weights)[weights > 0, ]
}

forlion_design <- function(found) cbind(found$x.factor, found$p)

calls <- list(
  owea = list(
    house_flies = function() {
      owea_design(design_box = list(c(80, 200)), step_sequence = c(1, 0.1, 0.01), info_matrix = fly_information)
    },
    esd = function() {
      owea_design(candidate_set = esd_grid(), link = "logit", x = 1:5, xx = 45, theta = esd_theta)
    },
    three_factor_logistic = function() {
      owea_design(design_box = three_box, step_sequence = c(0.5, 0.1, 0.02, 0.002),
                  link = "logit", x = 1:3, theta = three_theta)
    },
    surface_defects = function() {
      axes <- c(lapply(surface_levels[1:5], function(r) seq(r[1], r[2], length.out = 7)), list(two))
      owea_design(candidate_set = as.matrix(expand.grid(axes)), link = "cumulative", ncat = 5,
                  x = 1:6, theta = surface_theta * rep(c(1, -1), c(4, 6)))
    }
  ),
  OptimalDesign = list(
    esd = function() {
      grid <- esd_grid()
      rex_design(grid, cbind(1, grid, grid[, 4] * grid[, 5]), esd_theta)
    },
    three_factor_logistic = function() {
      grid <- as.matrix(expand.grid(seq(-2, 2, 1), seq(-1, 1, 0.5), seq(-10, 10, 0.01)))
      rex_design(grid, cbind(1, grid), three_theta)
    }
  ),
  ForLion = list(
    house_flies = function() {
      forlion_design(ForLion::ForLion_MLM_Optimal(
        J = 3, n.factor = 0, factor.level = list(c(80, 200)), bvec = fly_theta, link = "continuation",
        hfunc = function(x) rbind(c(1, x, x^2, 0, 0), c(0, 0, 0, 1, x), 0), h.prime = NULL,
        delta0 = 1e-6, epsilon = 1e-12, reltol = 1e-8, delta = 0.15, maxit = 1000,
        random.initial = TRUE, nram.initial = 3))
    },
    esd = function() {
      # The package wants the continuous factors first, and the intercept last.
      forlion_design(ForLion::ForLion_GLM_Optimal(
        n.factor = c(0, 2, 2, 2, 2), factor.level = esd_levels, link = "logit",
        hfunc = function(x) c(x, x[4] * x[5], 1), bvec = c(esd_theta[-1], esd_theta[1]),
        reltol = 1e-5, delta = 0.1, maxit = 1000, logscale = TRUE))
    },
    three_factor_logistic = function() {
      forlion_design(ForLion::ForLion_GLM_Optimal(
        n.factor = c(0, 0, 0), factor.level = three_box, link = "logit",
        hfunc = function(x) c(x, 1), bvec = c(three_theta[-1], three_theta[1])))
    },
    surface_defects = function() {
      forlion_design(ForLion::ForLion_MLM_Optimal(
        J = 5, n.factor = c(0, 0, 0, 0, 0, 2), factor.level = surface_levels, link = "cumulative",
        hfunc = function(x) rbind(cbind(diag(4), matrix(-x, 4, 6, byrow = TRUE)), 0), h.prime = NULL,
        bvec = surface_theta, delta0 = 1e-2, epsilon = 1e-10, reltol = 1e-8, delta = 0.5, maxit = 500))
    }
  )
)

call <- calls[[arguments[1]]][[arguments[2]]]
if (is.null(call)) quit(status = 3)
options(rgl.useNULL = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
set.seed(if (arguments[2] == "esd") 482 else 123) # the seeds of the ForLion vignette
seconds <- numeric(0)
for (i in seq_len(as.integer(arguments[3]))) {
  used <- system.time(capture.output(design <- call()))
  seconds <- c(seconds, used[["user.self"]] + used[["sys.self"]])
}
cat(seconds, "\n")
colnames(design) <- c(factor_names[[arguments[2]]], "allocation")
write.csv(design, row.names = FALSE)
