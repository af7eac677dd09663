"""Dynare's statements and MATLAB's commands, by what we do with them.

A statement is honoured, ignored with a note, or refused. A block runs to `end;`. A word that is in
none of Dynare's lists, and is not declared, starts a line of MATLAB.
"""


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DECLARATIONS = words("var varexo varexo_det parameters")
SOLVERS = words("simul perfect_foresight_solver")
_HONOURED = words(
    """predetermined_variables steady periods perfect_foresight_setup verbatim model_options
    unit_root_vars ramsey_model planner_objective load_params_and_steady_state"""
)
_HONOURED_BLOCKS = words(
    "model initval endval histval shocks mshocks steady_state_model homotopy_setup"
)

# These change neither the model nor a perfect-foresight experiment.
_IGNORED_BLOCKS = words(
    """estimated_params estimated_params_init estimated_params_bounds estimated_params_remove
    observation_trends deterministic_trends optim_weights osr_params_bounds
    conditional_forecast_paths
    svar_identification moment_calibration irf_calibration shock_groups init2shocks generate_irfs
    epilogue matched_moments filter_initial_state heteroskedastic_shocks matched_irfs"""
)
WITH_RESPONSES = words("stoch_simul ramsey_policy discretionary_policy osr")
WITH_DATA = words("estimation calib_smoother")
# The jobs that linearise take the file as it stands at the first of these.
LINEAR_COMMANDS = WITH_RESPONSES | WITH_DATA
# A file without a perfect-foresight experiment is read as far as the first of these.
OTHER_EXPERIMENTS = LINEAR_COMMANDS | words("identification dynare_sensitivity method_of_moments")
IGNORED = (
    _IGNORED_BLOCKS
    | OTHER_EXPERIMENTS
    | words(
        """check resid model_info model_diagnostics rplot dynatype dynasave varobs varexobs forecast
    write_latex_dynamic_model write_latex_static_model write_latex_original_model
    write_latex_steady_state_model write_latex_definitions write_latex_parameter_table
    write_latex_prior_table collect_latex_files save_params_and_steady_state set_time dsample
    print_bytecode_dynamic_model print_bytecode_static_model model_local_variable external_function
    osr_params shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition
    conditional_forecast plot_conditional_forecast model_comparison compilation_setup bvar_density
    bvar_forecast evaluate_planner_objective prior_function posterior_function"""
    )
)
# They may leave other values in the parameters, which matters only to an experiment after them.
CHANGING_PARAMETERS = (OTHER_EXPERIMENTS - WITH_RESPONSES) | words(
    """osr shock_decomposition realtime_shock_decomposition initial_condition_decomposition
    conditional_forecast prior_function posterior_function"""
)
# Anything between these and their ; is another statement, after a ; that is missing.
WITHOUT_ARGUMENTS = SOLVERS | words("steady perfect_foresight_setup check resid")

_REFUSED_BLOCKS = words("ramsey_constraints occbin_constraints model_replace pac_target_info")
# These act on the model wherever they stand in the file.
CHANGING_THE_MODEL = words(
    "trend_var log_trend_var change_type var_remove model_remove model_replace"
    " occbin_constraints ramsey_constraints"
)
REFUSED = (
    _REFUSED_BLOCKS
    | CHANGING_THE_MODEL
    | words(
        """initval_file histval_file smoother2histval
    extended_path occbin_setup occbin_solver var_model trend_component_model pac_model
    var_expectation_model perfect_foresight_with_expectation_errors_setup
    perfect_foresight_with_expectation_errors_solver"""
    )
)

BLOCKS = _HONOURED_BLOCKS | _IGNORED_BLOCKS | _REFUSED_BLOCKS
ALL = DECLARATIONS | SOLVERS | _HONOURED | BLOCKS | IGNORED | REFUSED

# MATLAB commands that only show or store things. Dynare's data(...) for estimation is among them,
# since data is also a common name for a MATLAB variable.
DISPLAY = words(
    """disp display fprintf sprintf printf warning skipline close clc clf format more tic toc figure
    subplot plot title xlabel ylabel zlabel legend axis grid hold box xlim ylim line set print
    saveas savefig orient drawnow pause save diary addpath rmpath assert bar area surf mesh stairs
    scatter text sgtitle dyntable dyn_latex_table rng randn rand pkg global profile whos
    set_dynare_seed mkdir clear clearvars who beep fflush fopen fclose commandwindow gcf gca get
    yline xline semilogx semilogy loglog hist histogram annotation xticks yticks linkaxes
    csvwrite dlmwrite xlswrite writetable writematrix data"""
)
# MATLAB functions that change nothing, and that we do not compute.
PURE = words(
    """chol eig det trace rank norm pinv null svd qr lu expm logm sqrtm kron diag tril triu
    toeplitz blkdiag dot cross cat circshift permute squeeze sort unique median mode std var cov
    corr corrcoef quantile prctile cummax cummin filter conv polyfit polyval roots interp1
    spline trapz logspace meshgrid hypot nthroot beta betainc gammainc imag conj complex angle
    nnz ndims rows columns logical not and or xor isequal isreal isscalar isvector isnumeric
    ischar iscell isstruct isfield exist isoctave setdiff union intersect struct cell fieldnames
    char cellstr num2str int2str mat2str str2double strcat strvcat strrep strtrim strsplit
    strjoin strfind regexp regexprep deblank upper lower blanks table array2table cell2mat
    num2cell sparse full randi randperm normrnd unifrnd lognpdf logninv betacdf betapdf
    betainv gamcdf gampdf gaminv chi2cdf chi2inv tcdf tinv clock cputime etime date datestr now
    pwd filesep fullfile version realmax realmin dates dseries csvread dlmread xlsread readtable
    readmatrix importdata ksdensity get_param_by_name"""
)
