"""Dynare's statements and MATLAB's commands, by what we do with them."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = _words("var varexo varexo_det parameters")
SOLVERS = _words("simul perfect_foresight_solver")
_HONOURED = _words("predetermined_variables steady periods perfect_foresight_setup verbatim")
_HONOURED_BLOCKS = _words(
    "model initval endval histval shocks mshocks steady_state_model homotopy_setup"
)

# These change neither the model nor a perfect-foresight experiment.
_IGNORED_BLOCKS = _words(
    """estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
    observation_trends deterministic_trends optim_weights osr_params_bounds
    conditional_forecast_paths
    svar_identification moment_calibration irf_calibration shock_groups init2shocks generate_irfs
    epilogue matched_moments filter_initial_state heteroskedastic_shocks matched_irfs"""
)
# A file without a perfect-foresight experiment is read as far as the first of these.
OTHER_EXPERIMENTS = _words(
    "stoch_simul estimation osr identification dynare_sensitivity method_of_moments calib_smoother"
)
IGNORED = (
    _IGNORED_BLOCKS
    | OTHER_EXPERIMENTS
    | _words(
        """check resid model_info model_diagnostics rplot dynatype dynasave varobs varexobs forecast
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model write_latex_definitions write_latex_parameter_table
    write_latex_prior_table collect_latex_files save_params_and_steady_state set_time dsample
    print_bytecode_dynamic_model print_bytecode_static_model model_local_variable external_function
    osr_params unit_root_vars shock_decomposition realtime_shock_decomposition model_options
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition
    conditional_forecast plot_conditional_forecast model_comparison compilation_setup bvar_density
    bvar_forecast planner_objective evaluate_planner_objective prior_function posterior_function"""
    )
)

_REFUSED_BLOCKS = _words("ramsey_constraints occbin_constraints model_replace pac_target_info")
# These act on the model wherever they stand in the file.
CHANGING_THE_MODEL = _words(
    "trend_var log_trend_var change_type var_remove model_remove"
    " model_replace ramsey_model ramsey_policy"
)
REFUSED = (
    _REFUSED_BLOCKS
    | CHANGING_THE_MODEL
    | _words(
        """initval_file histval_file
    load_params_and_steady_state smoother2histval discretionary_policy
    extended_path occbin_setup occbin_solver var_model trend_component_model pac_model
    var_expectation_model perfect_foresight_with_expectation_errors_setup
    perfect_foresight_with_expectation_errors_solver"""
    )
)

BLOCKS = _HONOURED_BLOCKS | _IGNORED_BLOCKS | _REFUSED_BLOCKS
ALL = DECLARATIONS | SOLVERS | _HONOURED | BLOCKS | IGNORED | REFUSED

# MATLAB commands that only show or store things.
DISPLAY = _words(
    """disp display fprintf sprintf printf warning skipline close clc clf format more tic toc figure
    subplot plot title xlabel ylabel zlabel legend axis grid hold box xlim ylim line set print
    saveas savefig orient drawnow pause save diary addpath rmpath assert bar area surf mesh stairs
    scatter text sgtitle dyntable dyn_latex_table rng randn rand pkg global profile whos
    set_dynare_seed mkdir clear clearvars"""
)
