# Random formulas over columns of many types. The terminal margin must be coxph's, in coefficients and predictions.
#
# coxph is given the same formula on a twin of the data, with plain types where it would misread the others.

random_subjects <- function(n) {
  x <- rnorm(n)
  arm <- factor(sample(c("low", "high dose", "a+b"), n, TRUE), c("low", "high dose", "a+b"))
  death <- rexp(n, exp(0.4 * x + 0.3 * (arm == "low")) / 500)
  relapse <- rexp(n, 1 / 600)
  end <- ceiling(pmin(death, runif(n, 300, 1500)))
  data.frame(
    dtime = end, death = as.numeric(death <= end), rtime = pmin(ceiling(relapse), end), recur = as.numeric(relapse < end),
    x = x, `dose (mg)` = runif(n, 1, 9), `2nd` = rnorm(n, 50, 10), count = as.double(rpois(n, 6)),
    wait = as.double(sample(200, n, TRUE)), score = as.double(sample(4, n, TRUE)), sex = as.double(rbinom(n, 1, 0.5)),
    flag = runif(n) < 0.4, arm = arm, `if` = sample(c("no", "yes"), n, TRUE), z = rnorm(n),
    grade = ordered(sample(c("I", "II", "III"), n, TRUE)), site = sample(c("1.1", "1.10", "2"), n, TRUE),
    check.names = FALSE
  )
}

# The same values in other types. Each call draws its own.
in_random_types <- function(plain, units) {
  either <- function(...) sample(list(...), 1)[[1]]
  coded <- replace(plain$score, is.na(plain$score), 9)
  plain$count <- either(plain$count, as.integer(plain$count), bit64::as.integer64(plain$count))
  plain$wait <- `units<-`(as.difftime(plain$wait, units = "days"), units)
  plain$score <- either(
    plain$score, haven::labelled(plain$score, c(low = 1)), haven::labelled_spss(coded, c(unknown = 9), na_values = 9),
    haven::labelled_spss(coded, na_range = c(8, Inf))
  )
  plain$sex <- either(plain$sex, haven::labelled(plain$sex, c(woman = 0, man = 1)), bit64::as.integer64(plain$sex))
  plain$z <- either(plain$z, scale(plain$z, 0, 1))
  plain$dtime <- either(plain$dtime, bit64::as.integer64(plain$dtime))
  plain$death <- either(plain$death, bit64::as.integer64(plain$death), haven::labelled(plain$death, c(dead = 1)))
  plain
}

# The ways in which each column may enter a formula.
forms <- list(
  x = alist(x, (x > 0), I(x^2), ns(x, 2), poly(x, 2), pmax(x, 0), (x > -0.5 & x < 0.5), scale(x), exp(-abs(x))),
  dose = alist(`dose (mg)`, log(`dose (mg)`), (`dose (mg)` >= 5), cut(`dose (mg)`, c(0, 3, 6, 9)), bs(`dose (mg)`, 3)),
  second = alist(`2nd`, I((`2nd` - 50) / 10), (!`2nd` < 50), splines::ns(log(`2nd`), 2), ifelse(`2nd` > 50, "a", "b")),
  count = alist(count, sqrt(count + 1), (count %% 2 == 0), I(count * 0.5), I(count %in% 4:6), factor(count > 5)),
  wait = alist(wait, as.numeric(wait), log(as.numeric(wait)), (wait > 100.5)),
  score = alist(score, (score == 4), factor(score), (score != 2), (score < 2 | score > 3), log(score)),
  sex = alist(sex, (sex == 1), (sex == 0), factor(sex, labels = c("f", "m")), (!(sex > 0)), I(1 - sex)),
  flag = alist(flag, (!flag), as.numeric(flag), (flag == FALSE)),
  arm = alist(arm, relevel(arm, "a+b"), C(arm, contr.sum), (arm == "high dose"), as.integer(arm), (arm != "low")),
  keyword = alist(`if`, (`if` == "no"), factor(`if`, c("yes", "no")), toupper(`if`)),
  z = alist(z, (z <= 0.2), I(z^3), tanh(z)),
  grade = alist(grade, (grade >= "II"), factor(grade, ordered = FALSE)),
  site = alist(site, (site == "1.10"))
)

outcomes <- alist(Surv(dtime, death), Surv(dtime, death == 1), Surv(dtime, event = death + 1))

random_formula <- function() {
  chosen <- sample(names(forms), sample(4, 1))
  variables <- lapply(unname(forms[chosen]), function(ways) sample(ways, 1)[[1]])
  right <- variables[[1]]
  operators <- c(sample(c("+", "*", "/"), 1), "+", "+")
  # A nested term needs a whole factor above it.
  if (!deparse1(right) %in% c("arm", "flag", "grade", "site")) operators[operators == "/"] <- "*"
  for (k in seq_along(variables)[-1]) right <- call(operators[k - 1], right, variables[[k]])
  strata <- list(sex = quote(strata(sex)), site = quote(strata(site)), z = quote(strata(z > 0)))
  strata <- strata[setdiff(names(strata), chosen)]
  if (length(strata) && runif(1) < 0.3) right <- call("+", right, sample(strata, 1)[[1]])
  as.formula(call("~", sample(outcomes, 1)[[1]], right), env = globalenv())
}

# coxph loses brackets itself when it takes strata out of a formula, so there each comparison is put in I().
with_identity <- function(terms) {
  if (!is.call(terms)) return(terms)
  if (identical(terms[[1]], quote(`(`))) return(call("I", terms[[2]]))
  if (deparse1(terms[[1]]) %in% c("+", "*", "/")) terms[-1] <- lapply(terms[-1], with_identity)
  terms
}

# Each subject's survival to `time`, by Breslow's estimate from coxph's risk scores.
cox_survival <- function(cox, time) {
  risk <- exp(cox$linear.predictors)
  stratum <- if (is.null(cox$strata)) rep(1, length(risk)) else cox$strata
  deaths <- which(cox$y[, "status"] == 1 & cox$y[, "time"] <= time)
  jumps <- vapply(deaths, function(i) 1 / sum(risk[cox$y[, "time"] >= cox$y[i, "time"] & stratum == stratum[i]]), 0)
  vapply(seq_along(risk), function(i) exp(-risk[i] * sum(jumps[stratum[deaths] == stratum[i]])), 0)
}

test_that("random formulas and column types give coxph's coefficients and predictions", {
  for (package in c("bit64", "haven")) skip_if_not_installed(package)
  usual <- options("contrasts")
  on.exit(options(usual))
  for (seed in 1:300) {
    set.seed(seed)
    plain <- random_subjects(300)
    plain$score[1:6] <- NA
    formula <- random_formula()
    about <- paste("seed", seed, deparse1(formula))
    options(contrasts = c(sample(c("contr.treatment", "contr.helmert", "contr.SAS"), 1), "contr.poly"))
    twin <- formula
    if ("strata" %in% all.names(formula)) twin[[3]] <- with_identity(formula[[3]])
    cox <- coxph(twin, plain, ties = "breslow", x = TRUE)
    fit <- terminal_fit(formula, in_random_types(plain, "days"))
    options(usual)
    found <- margin(fit, "death")$coef
    # A coefficient can be near zero, so each is compared in its standard errors.
    expect_length(found, length(coef(cox)))
    expect_lt(max(abs(found - coef(cox)) / sqrt(diag(vcov(cox)))), 1e-5, label = about)
    if (identical(twin, formula)) expect_equal(names(found), gsub("`", "", names(coef(cox))), info = about)

    # Few rows, in other types and units, and with text for factors.
    places <- sample(cox$n, sample(3, 1))
    new <- plain[setdiff(seq_len(300), cox$na.action)[places], ]
    new <- in_random_types(new, sample(c("days", "weeks", "hours"), 1))
    if (runif(1) < 0.5) new[c("arm", "grade")] <- lapply(new[c("arm", "grade")], as.character)
    expect_equal(death_survival(fit, new, 400), cox_survival(cox, 400)[places], tolerance = 1e-5, info = about)
  }
})
