"""The C API as ctypes sees it. Every call releases the GIL."""

import ctypes
from types import SimpleNamespace
from typing import Any

from . import _bridge

GIVES_VALUE = 0x1
THREAD_SAFE = 0x2
FLOAT32 = 0x100
INDEX32 = 0x200
INTERCEPT = 0x10000
STANDARDIZE = 0x20000
COLUMN_CONSTANT, COLUMN_ALIASED, COLUMN_SEPARATING = 1, 2, 3
TYPE_INT, TYPE_REAL, TYPE_STRING = 1, 2, 3
REDUCE_SUM, REDUCE_MAX, REDUCE_BROADCAST = 1, 2, 3

TYPES: dict[str, Any] = {
    "i": ctypes.c_int32,
    "u": ctypes.c_uint32,
    "l": ctypes.c_int64,
    "d": ctypes.c_double,
    "s": ctypes.c_char_p,
    "p": ctypes.c_void_p,
}

# Arguments, a colon, and the result.
SIGNATURES = {
    "last_message": ":s",
    "status_name": "i:s",
    "version": ":s",
    "version_number": ":i",
    "simd_target": ":s",
    "problem_create": "llp:i",
    "problem_dimension": "pp:i",
    "problem_components": "pp:i",
    "problem_destroy": "p:",
    "problem_set_gradient": "pppu:i",
    "problem_set_batch_gradient": "pppu:i",
    "problem_set_sparse_gradient": "pplpu:i",
    "problem_set_lipschitz": "pp:i",
    "problem_set_sampling": "pp:i",
    "problem_set_rho": "pp:i",
    "problem_set_hessian_product": "pppu:i",
    "problem_set_preconditioner": "pppu:i",
    "problem_set_prox": "pppu:i",
    "problem_set_penalty": "pp:i",
    "problem_set_identity": "ps:i",
    "problem_evaluate": "pplpp:i",
    "problem_check": "pplpp:i",
    "penalty_elastic_net": "lddpp:i",
    "penalty_bounded_elastic_net": "lddpppp:i",
    "penalty_box": "lppp:i",
    "penalty_nonnegative": "lp:i",
    "penalty_group_lasso": "ldlppp:i",
    "penalty_sparse_group_lasso": "lddlppp:i",
    "penalty_l1_ball": "ldp:i",
    "penalty_l2_ball": "ldp:i",
    "penalty_simplex": "ldp:i",
    "penalty_total_variation": "ldp:i",
    "penalty_slope": "lpp:i",
    "penalty_nuclear_norm": "lldp:i",
    "penalty_blocks": "lpp:i",
    "penalty_size": "pp:i",
    "penalty_value": "pplp:i",
    "penalty_prox": "pdppl:i",
    "penalty_destroy": "p:",
    "matrix_dense": "llpllup:i",
    "matrix_csr": "lllpppup:i",
    "matrix_csc": "lllpppup:i",
    "matrix_operator": "llppup:i",
    "matrix_destroy": "p:",
    "problem_create_linear": "ppslup:i",
    "loss_name": "l:s",
    "problem_set_loss_parameter": "pd:i",
    "problem_create_linear_custom": "ppppup:i",
    "problem_set_weights": "pp:i",
    "problem_set_offsets": "pp:i",
    "predict": "psluplpp:i",
    "problem_score": "psplp:i",
    "problem_create_cox": "pppppsup:i",
    "problem_baseline_hazard": "pplp:i",
    "problem_covariance": "pspplp:i",
    "problem_statistic": "psplp:i",
    "problem_diagnose": "pplp:i",
    "problem_refine": "ppl:i",
    "problem_add_term": "ppp:i",
    "problem_add_constraints": "pppp:i",
    "problem_add_image_variation": "plldi:i",
    "problem_terms": "pp:i",
    "problem_term_rows": "plp:i",
    "problem_set_multipliers": "plpl:i",
    "solver_create": "p:i",
    "solver_destroy": "p:",
    "solve": "pppl:i",
    "solver_multipliers": "plpl:i",
    "solver_set_int": "psl:i",
    "solver_set_real": "psd:i",
    "solver_set_string": "pss:i",
    "solver_get_int": "psp:i",
    "solver_get_real": "psp:i",
    "solver_get_string": "psp:i",
    "solver_result_int": "psp:i",
    "solver_result_real": "psp:i",
    "solver_result_string": "psp:i",
    "option_count": ":l",
    "option_describe": "lppppp:i",
    "result_count": ":l",
    "result_describe": "lppp:i",
    "solver_trace": "psplp:i",
    "solver_set_progress": "ppp:i",
    "solver_set_log": "ppp:i",
    "solver_set_accelerator": "ppp:i",
    "solver_set_merit": "ppp:i",
    "cancel_create": "p:i",
    "cancel_request": "p:",
    "cancel_requested": "p:i",
    "cancel_destroy": "p:",
    "solver_set_cancel": "pp:i",
    "solver_set_checkpoint": "psd:i",
    "solver_checkpoint": "pplp:i",
    "resume": "ppplpl:i",
    "resume_file": "ppspl:i",
    "path_strengths": "ppldp:i",
    "solve_path": "pplpplpp:i",
    "cross_validate": "pplpslppp:i",
    "problem_set_reduction": "piipp:i",
}


def _load() -> SimpleNamespace:
    # The bridge is linked to libhybvr, so its handle finds the symbols of that very copy.
    library = ctypes.CDLL(_bridge.__file__, mode=ctypes.RTLD_LOCAL)
    functions = SimpleNamespace()
    for name, signature in SIGNATURES.items():
        arguments, result = signature.split(":")
        function = library[f"hybvr_{name}"]
        function.argtypes = [TYPES[code] for code in arguments]
        function.restype = TYPES.get(result)
        setattr(functions, name, function)
    return functions


lib = _load()
