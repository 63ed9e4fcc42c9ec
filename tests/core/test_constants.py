"""A marginal likelihood needs the constants that Stan's shorter forms drop."""

import numpy as np
import pytest
from scipy import stats

from rtlib import InputError
from rtlib.core.inference import constants
from rtlib.core.inference.bridge import log_density
from rtlib.core.inference.engines import density_model
from rtlib.core.inference.programs import with_includes

X, Y = 0.3, np.array([1.0, 2.5])
PROGRAM = """functions {{
  real mine_lpdf(real y, real m) {{ return normal_lupdf(y | m, 2); }}
}}
data {{ vector[2] y; int n; }}
parameters {{ real x; }}
model {{
  {}
}}"""
NORMAL, EACH = stats.norm.logpdf(X, 0, 2), stats.norm.logpdf(Y, X, 2)
STATEMENTS = {
    "x ~ normal(0, 2);": NORMAL,
    "x~std_normal();": stats.norm.logpdf(X),
    "target += normal_lupdf(x | 0, 2);": NORMAL,
    "x ~ mine(0);": NORMAL,
    "x ~ normal(0, 2) T[-1, 3];": stats.truncnorm.logpdf(X, -0.5, 1.5, 0, 2),
    "y ~ normal(x, 2) T[0, ];": (EACH - stats.norm.logsf(0, X, 2)).sum(),
    "n ~ poisson(exp(x));": stats.poisson.logpmf(4, np.exp(X)),
    "x ~ normal(0, 2); n ~ poisson(3);": NORMAL + stats.poisson.logpmf(4, 3),
    "for (i in 1:2) y[i] ~ normal(x, 2);": EACH.sum(),
    "if (n > 9) x ~ cauchy(0, 1); else (y[1] - x) ~ normal(0, 2);": EACH[0],
    "if (n > 3) (y - x) * 1 ~ normal(0, 2); else x ~ cauchy(0, 1);": EACH.sum(),
    "x /* ~ ; */\n ~ normal(0, // x ~ y;\n 2);": NORMAL,
    "{x, x} ~ normal(0, 2);": 2 * NORMAL,
}


@pytest.mark.parametrize(("statement", "by_scipy"), STATEMENTS.items(), ids=range(len(STATEMENTS)))
def test_every_form_of_statement_gets_its_whole_density(statement, by_scipy):
    model = density_model(constants.with_constants(PROGRAM.format(statement)), {"y": Y, "n": 4})
    assert log_density(model, np.array([X])) == pytest.approx(by_scipy)


def test_a_statement_that_cannot_be_rewritten_is_refused_by_its_line():
    program = """functions {
      void prior_lp(real y) { y ~ normal(0, 2); }
    }
    parameters { real x; } model { prior_lp(x); }"""
    with pytest.raises(InputError, match=r"line 2 of mine\.stan: this `~` drops constants"):
        constants.with_constants(with_includes(program, "mine.stan"))
