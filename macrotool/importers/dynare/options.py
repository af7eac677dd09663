"""The options of Dynare's statements, and the fields of its structures, by what we do with them.

Only what is listed here as harmless is passed over in silence. Any other option of a statement is
refused. Any other field of `options_` earns a warning, and any other field of `M_` or `oo_` is
refused.
"""

import math
import re

from macrotool.importers.dynare.keywords import words
from macrotool.importers.dynare.splitting import Statement
from macrotool.language.source import Source, Span

# They say how Dynare finds a solution or what it prints, and not which solution it is.
_SOLVING = words(
    """maxit tolf tolx markowitz print noprint minimal_solving_periods no_homotopy robust_lin_solve
    endogenous_terminal_period homotopy_steps homotopy_force_continue"""
)
_COMPILING = words(
    "use_dll block bytecode cutoff mfs no_static parallel_local_files balanced_growth_test_tol"
)
_SOLVER = _SOLVING | words("solve_algo stack_solve_algo lmmcp")
_MODEL = _COMPILING | words("linear differentiate_forward_vars")
# The first line is honoured, and the second warned of. The rest say how Dynare solves, or what else
# it computes and shows.
_STOCHASTIC = words(
    """irf irf_shocks relative_irf loglinear hp_filter
    order periods bandpass_filter one_sided_hp_filter
    ar drop replic simul_replic simul_seed pruning k_order_solver linear aim_solver solve_algo dr
    dr_algo simul_algo dr_cycle_reduction_tol dr_logarithmic_reduction_tol qz_criterium
    dr_logarithmic_reduction_maxiter qz_zero_threshold sylvester sylvester_fixed_point_tol lyapunov
    hp_ngrid filtered_theoretical_moments_grid conditional_variance_decomposition spectral_density
    contemporaneous_correlation irf_plot_threshold nocorr nodecomposition nofunctions nomoments
    nomodelsummary nograph graph nodisplay graph_format tex dr_display_tol"""
)
_PLANNING = words("instruments planner_discount planner_discount_latex_name")
_ACCEPTED = {
    "osr": _SOLVING | _STOCHASTIC | words("opt_algo optim huge_number silent_optimizer"),
    "ramsey_model": _PLANNING,
    "ramsey_policy": _SOLVING | _STOCHASTIC | _PLANNING,
    "discretionary_policy": _SOLVING | _STOCHASTIC | _PLANNING | words("discretionary_tol"),
    "stoch_simul": _SOLVING | _STOCHASTIC,
    **dict.fromkeys(("model", "model_options"), _MODEL),
    **dict.fromkeys(("initval", "endval", "histval"), words("all_values_required")),
    **dict.fromkeys(("shocks", "mshocks"), words("overwrite")),
    "steady": _SOLVING | words("solve_algo homotopy_mode nocheck"),
    "perfect_foresight_setup": words("periods"),
    "perfect_foresight_solver": _SOLVER,
    "simul": _SOLVER | words("periods"),
}
# Dynare keeps these in options_, so they also hold for the statements that follow.
_FIELDS = {
    "periods": "periods",
    "nocheck": "steadystate.nocheck",
    "homotopy_mode": "homotopy_mode",
    "solve_algo": "solve_algo",
    "stack_solve_algo": "stack_solve_algo",
    "lmmcp": "lmmcp.status",
}
_STEADY_FIELDS = {**_FIELDS, "tolf": "solve_tolf"}

# Dynare's numbers: the values of solve_algo that obey mcp tags, the stack_solve_algo that hands the
# whole path to solve_algo, and the values of homotopy_mode that turn a homotopy on.
COMPLEMENTARITY_SOLVERS = (10, 11)
STACKED_BY_SOLVE_ALGO = 7
HOMOTOPY_MODES = (1, 2, 3)

STRUCTURES = ("M_", "oo_", "options_", "ys0_", "ex0_")
_REFUSED_OPTION_FIELDS = words(
    """linear_approximation datafile initval_file ramsey_policy discretionary_policy homotopy_values
    steadystate steadystate_flag steadystate_partial lmmcp"""
)
# With all the fields inside them.
_HARMLESS_OPTION_FIELDS = (_SOLVING | _COMPILING | set(_STEADY_FIELDS.values())) | words(
    """simul steady dynatol solve_tolx maxit_ slowc scalv jacobian_flag gstep threads debug timing
    verbosity console_mode nograph no_graph nodisplay nointeractive graph_format graph_save_formats
    graphics figures TeX rplottype smpl initial_period initial_date
    loglinear order irf irf_opt relative_irf impulse_responses replic simul_replic drop ar pruning
    nocorr nomoments nofunctions nodecomposition hp_filter one_sided_hp_filter bandpass
    conditional_variance_decomposition contemporaneous_correlation SpectralDensity k_order_solver
    qz_criterium qz_zero_threshold dr_display_tol aim_solver ep forecast forecasts
    mode_compute mode_file mode_check mh_replic mh_nblck mh_jscale mh_drop plot_priors prior_trunc
    lik_init kalman_algo first_obs nobs presample prefilter varobs MaxNumberOfBytes hp_ngrid osr
    riccati_tol fast_kalman_filter lyapunov_db lyapunov_fp lyapunov_srs schur_vec_tol
    Schur_vec_tol"""
)
_HARMLESS_MODEL_FIELDS = words(
    """params Sigma_e Correlation_matrix sigma_e_is_diagonal H Correlation_matrix_ME endo_names_tex
    endo_names_long exo_names_tex exo_names_long param_names_tex param_names_long"""
)
_HARMLESS_FILE_OPTIONS = words(
    """noclearall onlyclearglobals debug notmpterms nolog output language params_derivs_order
    nowarn warn_uninit console nograph nointeractive nopathchange nopreprocessoroutput savemacro
    linemacro nolinemacro noemptylinemacro json jsonstdout jsonderivsimple nostrict fast use_dll
    mexext matlabroot minimal_workspace compute_xrefs stochastic parallel conffile
    nocommutativity"""
)

# One option, up to a comma that is outside quotes and brackets: periods = 9, or shocks = (a, b).
_OPTION = re.compile(r"""((?:'[^']*'|"[^"]*"|\([^()]*\)|\[[^\]]*\]|[^,])+)""")


def written_options(statement: Statement) -> dict[str, str]:
    """Each name, in lower case, with its value; that is empty if it is only named."""
    pairs = (item.partition("=") for item in _OPTION.findall(statement.options.strip()[1:-1]))
    return {name.strip().lower(): value.strip() for name, _, value in pairs if name.strip()}


def checked_options(source: Source, statement: Statement) -> dict[str, str]:
    """The statement's options. One that is not listed for that statement is refused."""
    given = written_options(statement)
    for name in given:
        if name not in _ACCEPTED.get(statement.keyword, ()):
            raise source.error(
                f"the option {name} is not supported: it would change the result", statement.span
            )
    return given


def _number(text: str) -> float:
    """An option that is only named is 1."""
    return float({"": "1", "true": "1", "false": "0"}.get(text.lower(), text))


def option_number(source: Source, span: Span, option: str, text: str) -> float:
    try:
        value = _number(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        raise source.error(f"{option} must be a number, 0 or more", span)
    return value


def lasting_options(source: Source, statement: Statement) -> dict[str, float]:
    """Checks the statement's options, and gives the fields of options_ that they set."""
    fields = _STEADY_FIELDS if statement.keyword == "steady" else _FIELDS
    lasting = {}
    for name, text in checked_options(source, statement).items():
        if name in fields:
            try:
                value = _number(text)
            except ValueError:
                raise source.error(f"{name} must be a number", statement.span) from None
            lasting[fields[name]] = value
    return lasting


def is_refused(target: str) -> bool:
    """Whether MATLAB code may not assign to this."""
    structure, _, field = target.partition(".")
    if structure == "options_":
        return not field or field in _REFUSED_OPTION_FIELDS
    return structure in STRUCTURES and not (structure == "M_" and field in _HARMLESS_MODEL_FIELDS)


def is_unknown(target: str) -> bool:
    """Whether it is a field of options_ that is neither honoured nor known to be harmless."""
    structure, _, field = target.partition(".")
    return structure == "options_" and _HARMLESS_OPTION_FIELDS.isdisjoint(
        (field, field.partition(".")[0])
    )


def is_harmless_for_a_file(option: str) -> bool:
    """Whether an option in a first line such as `// --+ options: nolog +--` may be ignored."""
    return option.partition("=")[0] in _HARMLESS_FILE_OPTIONS
