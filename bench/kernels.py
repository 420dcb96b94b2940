"""Linear algebra on its own."""

from harness import json_lines, print_table


def run() -> None:
    rows = [
        [
            row["size"],
            f"{1e3 * row['lsqkit']:.2f} ms",
            f"{1e3 * row['lapack']:.2f} ms",
            f"{row['lapack'] / row['lsqkit']:.1f}",
        ]
        for row in json_lines("dense_cholesky")
    ]
    print_table("Dense Cholesky", ["size", "lsqkit", "OpenBLAS", "ratio"], rows)
