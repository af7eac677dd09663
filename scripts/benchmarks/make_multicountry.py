#!/usr/bin/env python3
"""Print an N-country real business cycle model as a Dynare .mod file.

Complete markets, quadratic capital adjustment costs, one world resource
constraint. 5 equations per country plus 1, so N = 10, 100, 400 gives 51, 501,
2001 equations. Countries differ in risk aversion and adjustment cost. The
analytic steady state (k = y/A = 1, lam = 1) is in initval. Countries 1..3 get a
temporary productivity shock.
"""

import argparse


def model_text(n, periods, model_options="", solver_options=""):
    countries = range(1, n + 1)
    out = [f"// {n}-country RBC model, {5 * n + 1} equations", "var lam"]
    out += [f"  c{j} k{j} i{j} y{j} a{j}" for j in countries]
    out += [";", "varexo " + " ".join(f"e{j}" for j in countries) + ";"]
    out += ["parameters alpha beta delta rho A"]
    out += [f"  gam{j} phi{j}" for j in countries]
    out += [";", "alpha = 0.36;", "beta = 0.99;", "delta = 0.025;", "rho = 0.9;"]
    out += ["A = (1/beta - 1 + delta)/alpha;"]
    for j in countries:
        out += [f"gam{j} = {1 + 0.25 * (j % 5)}; phi{j} = {2 + 0.5 * (j % 7)};"]

    out += [f"model({model_options});" if model_options else "model;"]
    for j in countries:
        growth, next_growth = f"(k{j}/k{j}(-1) - 1)", f"(k{j}(+1)/k{j} - 1)"
        out += [
            f"(c{j}/(A - delta))^(-gam{j}) = lam;",
            f"lam*(1 + phi{j}*{growth}) = beta*lam(+1)*(1 - delta + alpha*y{j}(+1)/k{j}"
            f" + phi{j}/2*{next_growth}*(k{j}(+1)/k{j} + 1));",
            f"i{j} = k{j} - (1 - delta)*k{j}(-1) + phi{j}/2*k{j}(-1)*{growth}^2;",
            f"y{j} = A*exp(a{j})*k{j}(-1)^alpha;",
            f"a{j} = rho*a{j}(-1) + e{j};",
        ]
    out += ["0 ="] + [f"  + (y{j} - c{j} - i{j})" for j in countries] + [";", "end;"]

    out += ["initval;", "lam = 1;"]
    out += [f"c{j} = A - delta; k{j} = 1; i{j} = delta; y{j} = A; a{j} = 0;" for j in countries]
    out += ["end;", "shocks;"]
    shocks = [("1", 0.1), ("1:4", -0.03), ("5:8", 0.02)]
    for j, (when, size) in zip(countries, shocks, strict=False):
        out += [f"var e{j}; periods {when}; values {size};"]
    out += ["end;", f"perfect_foresight_setup(periods={periods});"]
    out += ["perfect_foresight_solver" + (f"({solver_options});" if solver_options else ";")]
    return "\n".join(out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("countries", type=int)
    parser.add_argument("--periods", type=int, default=200)
    parser.add_argument("--model-options", default="", help="e.g. use_dll or block,bytecode")
    parser.add_argument("--solver-options", default="", help="e.g. stack_solve_algo=6")
    args = parser.parse_args()
    print(model_text(args.countries, args.periods, args.model_options, args.solver_options))
