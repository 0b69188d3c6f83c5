"""The columns of a study's tables."""

LABELS = ("run", "instance", "solver", "seed")
MEASURES = (
    *("status", "solved", "right", "wrong", "objective", "objective_error", "iterations"),
    *("attempts", "seconds", "gap", "primal_residual", "dual_residual", "distance_to_optimum"),
    *("primal_distance", "dual_distance"),
    *("partition_correct", "final_cond", "max_cond", "reductions", "well_posed", "stopped"),
    *("claimed", "message", "tolerance"),
    *("cone_violation", "model_error", "ray_error", "point_error", "bad_point", "x_alone"),
    *("problem", "rows", "variables", "rank", "setup_seconds", "trace_seconds", "peak_megabytes"),
)
CHOSEN = ("mode", "method", "variant", "start", "direction", "system", "backend", "preconditioner")
POSED = ("presolve", "form")
