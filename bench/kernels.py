"""Linear algebra on its own."""

from statistics import median

from harness import json_lines
from tables import OUTPUT, Ratio, median_duration


def run_cholesky() -> None:
    results = json_lines("cholesky")
    sparse = [
        [
            row["block"],
            f"{median_duration(row['lsqkit'])}, {row['kind']}",
            *(median_duration(row[kind]) for kind in ("other", "simplicial", "supernodal")),
            Ratio.of(min(row["simplicial"], row["supernodal"], key=median), row["lsqkit"]),
        ]
        for row in results
        if "block" in row
    ]
    header = ["block", "lsqkit", "its other form", "CHOLMOD simplicial", "supernodal", "ratio to the better"]
    OUTPUT.table("cholesky", header, sparse)
    dense = [
        [
            row["size"],
            median_duration(row["lsqkit"]),
            median_duration(row["lapack"]),
            Ratio.of(row["lapack"], row["lsqkit"]),
        ]
        for row in results
        if "size" in row
    ]
    OUTPUT.table("dense cholesky", ["size", "lsqkit", "OpenBLAS", "ratio"], dense)


def run_products() -> None:
    results = json_lines("block_products")
    columns: dict[str, list[object]] = {"block": [*(row["block"] for row in results), "geometric mean"]}
    for product in ("SpMV", "SpMM"):
        times = [row[product.lower()] for row in results]
        columns[product] = [*(median_duration(row[0]) for row in times), ""]
        for i, peer in enumerate(("Eigen", "MKL")[: len(times[0]) - 1], 1):
            ratios = [Ratio.of(row[i], row[0]) for row in times]
            columns[f"{product}: {peer} / lsqkit"] = [*ratios, Ratio.geometric_mean(ratios)]
    OUTPUT.table("products", list(columns), zip(*columns.values(), strict=True))
