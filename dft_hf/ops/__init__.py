"""The algebra of Cheng's "On Dimension-Free Transformer" (arXiv:2504.14514), as differentiable PyTorch functions.

Operators take tensors, arrays and lists, keep floating-point dtype and device, and broadcast leading batch axes.
"""

from .hyper.arithmetic import hyper_add, hyper_inner, hyper_project
from .hyper.attention import assembled_attention, attention
from .hyper.head_merges import kronecker_heads, merge_heads
from .hyper.linear_maps import diamond, diamond_matrix, feed_forward, linear, token_linear
from .hyper.product_forms import factor_product, product_form
from .hypermatrices import hypermatrix_to_matrix, matrix_to_hypermatrix
from .limits import size_limit
from .semi_tensor import bridge_matrix, dk_stp, stp, stp_vector
from .uneven_vectors import project_uneven
from .vectors import distance, inner, nominal_add, norm, project, projection_matrix, sta

__all__ = [
    "assembled_attention",
    "attention",
    "bridge_matrix",
    "diamond",
    "diamond_matrix",
    "distance",
    "dk_stp",
    "factor_product",
    "feed_forward",
    "hyper_add",
    "hyper_inner",
    "hyper_project",
    "hypermatrix_to_matrix",
    "inner",
    "kronecker_heads",
    "linear",
    "matrix_to_hypermatrix",
    "merge_heads",
    "nominal_add",
    "norm",
    "product_form",
    "project",
    "project_uneven",
    "projection_matrix",
    "size_limit",
    "sta",
    "stp",
    "stp_vector",
    "token_linear",
]
