# Writes lme4_fits.json from mixture.tsv: Rscript lme4_fits.R > lme4_fits.json
suppressMessages(library(lme4))
d <- read.delim("mixture.tsv")
counts <- sapply(1:4, function(j) d[[2 * j + 1]] + d[[2 * j + 2]])
d$group <- apply(counts, 1, paste, collapse = "")
# The table has no slope effects, so one is added by a rule that the tests repeat.
d$z <- d$y + 0.3 * d$age * (counts[, 1] - counts[, 2] * counts[, 3])

numbers <- function(x) paste0("[", paste(signif(as.vector(x), 9), collapse = ", "), "]")
describe <- function(name, formula, reml) {
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10))
  fit <- lmer(formula, d, REML = reml, control = control)
  effects <- ranef(fit, condVar = TRUE)$group
  fields <- list(
    loglik = logLik(fit), null_loglik = logLik(lm(nobars(formula), d), REML = reml),
    covariance = VarCorr(fit)$group, residual_variance = sigma(fit)^2,
    coefficients = fixef(fit), se = sqrt(diag(as.matrix(vcov(fit)))),
    effects = effects[1:8, 1], effect_se = sqrt(attr(effects, "postVar")[1, 1, 1:8])
  )
  body <- paste0('  "', names(fields), '": ', sapply(fields, numbers), collapse = ",\n")
  paste0(' "', name, '": {\n', body, "\n }")
}
f <- anova(lm(y ~ age, d), lm(y ~ age + group, d))
cat("{\n", paste(
  describe("ml", y ~ age + (1 | group), FALSE), describe("reml", y ~ age + (1 | group), TRUE),
  describe("slope_ml", z ~ age + (age | group), FALSE), describe("slope_reml", z ~ age + (age | group), TRUE),
  paste0(' "ancova": ', numbers(c(f$F[2], f$Df[2], f$Res.Df[2], f$`Pr(>F)`[2]))),
  paste0(' "log_f_tail_60_77_1121": ', signif(pf(60, 77, 1121, lower.tail = FALSE, log.p = TRUE), 12)),
  sep = ",\n"
), "\n}\n", sep = "")
