"""Rational rules: a few sites whose resolvent is that of the weight at chosen poles.

With q(x) = Π|x − zⱼ|², the Gauss rule of W/q, with each weight multiplied by q(xᵢ), is exact for P/q up to
deg P = 2n − 1, and so for each 1/(zⱼ − x) (Van Assche and Vanherwegen, Math. Comp. 61, 1993). Its weights are positive
semidefinite whatever the poles are.

| File | Does |
|---|---|
| `given_poles` | that rule, from the weight |
| `pencil` | the same rule from the values of the resolvent at the poles alone |
| `choice` | chooses poles among points z, to make the largest error there small |
| `levelling` | moves the sites on from there, until that error is nearly the least |
| `least_squares` | fits sites to noisy values |
| `of_values` | which of these serve a weight that is known only by values |
| `rules` | which of these serves a request, and the checked `Rule` |
"""
