"""The models of Tables 3 and 4 of Aït-Sahalia, Li and Li (2021), by name and in the paper's order."""

TABLE_3 = (
    *("hull_white", "garch_sv", "stein_stein", "heston", "three_halves", "log_ou", "log_linear", "cev_sv"),
    *("dmr_sqr", "double_log_linear", "double_sqr"),
)
TABLE_4 = ("affine_jumps", "log_ou_jumps", "double_affine_jumps", "dmr_sqr_jumps")
