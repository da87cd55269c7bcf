"""The notation of the paper's report, the equations that it judges, and the works that it cites."""

from crosscheck.catalogue.families import LEE_WANG
from reports.document import Block, Equation, Symbols
from reports.prose import prose

WORKS = [
    LEE_WANG.full,
    "Baccelli, F., Boyer, P. and Hébuterne, G. (1984). Single-server queues with impatient customers. "
    "Advances in Applied Probability 16, 887–905.",
    "Brunner, H. (2004). Collocation Methods for Volterra Integral and Related Functional Differential "
    "Equations. Cambridge University Press.",
    "Cohen, J. W. (1977). On up- and downcrossings. Journal of Applied Probability 14, 405–410.",
    "Daley, D. J. (1965). General customer impatience in the queue GI/G/1. Journal of Applied "
    "Probability 2, 186–205.",
    "Efron, B. and Tibshirani, R. (1993). An Introduction to the Bootstrap. Chapman and Hall.",
    "Künsch, H. R. (1989). The jackknife and the bootstrap for general stationary observations. Annals "
    "of Statistics 17, 1217–1241.",
]

SYMBOLS = Symbols(
    [
        (r"\lambda", "The arrival rate, which is 1 in every scenario."),
        (r"B,\ \overline{B}(x)", prose(r"A service time, and its survival function $\mathrm{P}(B > x)$.")),
        (r"R,\ \overline{R}(x)", prose(r"A customer's patience, and its survival function $e^{-x/\gamma}$.")),
        (r"\gamma", "The mean patience."),
        (
            "W",
            prose(
                "The offered wait: how long an arrival would wait if they never left. The paper writes $W_o$."
            ),
        ),
        ("W_a", prose(r"The actual wait $\min(W, R)$, which is what a log records.")),
        (r"P_0,\ f(x)", prose(r"The chance that $W = 0$, and the density of $W$ at a time $x > 0$.")),
        (
            "p(x)",
            prose(
                r"The conditional tail $\mathrm{P}(W > x \mid W > 0)$, or for short the tail. This is the "
                "quantity that the paper approximates, and that this report compares."
            ),
        ),
        (r"\alpha,\ \beta", "The shape and the scale of the gamma law that approximates it."),
        (
            r"n,\ m_1,\ m_2",
            "The number of customers in a log who waited, and the mean and the mean square of their "
            "actual waits.",
        ),
        (r"\text{s.e.}", "A standard error."),
    ]
)


def model() -> list[Block]:
    return [
        "Lee and Wang (2010), called the paper from here on, study the M/G/1+M queue. Customers arrive in "
        "a Poisson stream, and one server takes them in order of arrival. Each has an exponential "
        "patience, and leaves if service has not begun when it runs out. Every quantity is one of the "
        "steady state.",
        SYMBOLS,
        prose(
            "[table:queues] lists the paper's 16 scenarios. Each is named by its service law, (a) to (h), "
            r"and its mean patience $\gamma$, 2 or 4. Equations keep the paper's numbers, and so begin at "
            "2. Figures and tables have this report's own numbers, unless they are called the paper's. "
            "Only what is marked as printed comes from the paper; every other number was computed in this "
            "run."
        ),
    ]


def exact_equations() -> list[Block]:
    return [
        prose(
            "In the steady state the offered wait crosses each level $x$ as often downwards as upwards "
            "(Cohen, 1977). That gives a Volterra equation for its density, which is classical (see "
            "Baccelli, Boyer and Hébuterne, 1984):"
        ),
        Equation(
            "volterra",
            r"f(x) = \lambda P_0 \overline{B}(x) + \lambda \int_0^x \overline{B}(x - t)\, \overline{R}(t)\, "
            r"f(t)\, dt,",
            "2",
        ),
        Equation("normalisation", r"P_0 + \int_0^\infty f(t)\, dt = 1.", "3"),
        prose(
            r"For exponential patience, Daley (1965) gave the transform $\tilde{f}(s)$ of the density as a "
            "series. The paper prints it as"
        ),
        Equation(
            "printed-series", _series(r"\tilde{f}", r"\tilde{B}", r"\int_0^\infty e^{-sx}\, dB(x)."), "4"
        ),
        prose(
            r"Here $B(x) = 1 - \overline{B}(x)$, so $\tilde{B}$ is the Laplace-Stieltjes transform of the "
            "service law. That is the wrong factor. Write $f^*$ and $B^*$ for the ordinary Laplace "
            r"transforms of $f$ and of the survival function $\overline{B}$. Transforming "
            r"[equation:volterra] gives $f^*(s) = \lambda B^*(s)\, [P_0 + f^*(s + 1/\gamma)]$, and "
            "repeating that gives"
        ),
        Equation("series", _series(r"f^*", r"B^*", r"\dfrac{1 - \tilde{B}(s)}{s}."), "4′"),
        prose(
            r"At $s = 0$ the right factor is the mean service, and the printed one is 1. [table:equation-4] "
            "shows the difference that this makes."
        ),
    ]


def _series(density: str, factor: str, definition: str) -> str:
    terms = rf"\sum_{{j=0}}^\infty\ \prod_{{k=0}}^j \lambda {factor}"
    return (
        rf"{density}(s) = P_0 {terms}(s + k/\gamma), \quad \dfrac{{1}}{{P_0}} = 1 + {terms}(k/\gamma), \quad "
        rf"{factor}(s) = {definition}"
    )


def estimators() -> list[Block]:
    ratio = r"\left(\dfrac{\gamma}{\gamma + \beta}\right)"
    return [
        prose(
            r"The paper supposes that $W$, given $W > 0$, has a gamma law with the shape $\alpha$ and the "
            r"scale $\beta$. The actual waits of those who wait then have the moments"
        ),
        Equation("first-moment", rf"\mathrm{{E}}[W_a \mid W_a > 0] = \gamma - \gamma {ratio}^\alpha,", "5"),
        Equation(
            "second-moment",
            rf"\mathrm{{E}}[W_a^2 \mid W_a > 0] = 2\gamma^2 - 2\gamma^2 {ratio}^\alpha - 2\gamma\alpha\beta "
            rf"{ratio}^{{\alpha + 1}}.",
            "6",
        ),
        prose(
            r"It sets these equal to a log's $m_1$ and $m_2$, with $\gamma$ known. In terms of "
            r"$\eta = \log(\gamma / (\gamma + \beta))$, the equations to solve are"
        ),
        Equation("shape", r"\log(1 - m_1/\gamma) = \alpha\eta,", "7"),
        Equation(
            "scale",
            r"C + \alpha\gamma\, (1 - e^\eta) = 0, \qquad C = \dfrac{m_2 - 2\gamma m_1}{2\gamma - 2 m_1}.",
            "8",
        ),
        prose(
            "As the log grows, $m_1$ and $m_2$ tend to their exact values. This report calls the result "
            "the gamma on exact moments, or the fit's limit; its error is that of the approximation alone, "
            "free of sampling. The paper checks its fit against a direct estimate, which replaces the "
            "numerator of"
        ),
        Equation("direct", r"p(x) = \dfrac{\mathrm{P}(W_a > x \mid W_a > 0)}{\overline{R}(x)}", "9"),
        prose(
            r"by a share of the log. Last, it estimates the rate of abandonment $1/\gamma$ at a time $t$ by"
        ),
        Equation(
            "patience",
            r"r(t) = \dfrac{\text{the number who have left unserved by time }t}"
            r"{\text{the total time waited by time }t}.",
            "10",
        ),
    ]


def standard_errors() -> list[Block]:
    return [
        prose(
            "For the variance of its direct estimate, the paper's text gives the first of the following "
            "forms, and its tables follow the second. The third is right if the $n$ waits are independent, "
            r"since the number that exceed $x$ is then binomial with the chance $p\overline{R}$."
        ),
        Equation(
            "variances",
            r"\text{text: } \dfrac{p\,(1 - p)}{\overline{R}}, \qquad \text{tables: } \dfrac{p\,(1 - "
            r"p)}{n\overline{R}^{\,2}}, \qquad \text{independent waits: } \dfrac{p\,(1 - "
            r"p\overline{R})}{n\overline{R}}.",
            "9′",
        ),
    ]
