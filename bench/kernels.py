"""Linear algebra on its own."""

from statistics import geometric_mean

from harness import json_lines, milliseconds, print_table


def run_cholesky() -> None:
    results = json_lines("cholesky")
    sparse = [
        [
            row["block"],
            f"{milliseconds(row['lsqkit'])}, {row['kind']}",
            milliseconds(row["other"]),
            *(milliseconds(row[kind]) for kind in ("simplicial", "supernodal")),
            f"{min(row['simplicial'], row['supernodal']) / row['lsqkit']:.1f}",
        ]
        for row in results
        if "block" in row
    ]
    header = ["block", "lsqkit", "its other form", "CHOLMOD simplicial", "supernodal", "ratio to the better"]
    print_table("Block Cholesky", header, sparse)
    dense = [
        [row["size"], milliseconds(row["lsqkit"]), milliseconds(row["lapack"]), f"{row['lapack'] / row['lsqkit']:.1f}"]
        for row in results
        if "size" in row
    ]
    print_table("Dense Cholesky", ["size", "lsqkit", "OpenBLAS", "ratio"], dense)


def run_products() -> None:
    results = json_lines("block_products")
    rows: list[list[object]] = [[row["block"]] for row in results] + [["geometric mean"]]
    for product in ("spmv", "spmm"):
        for row, cell in zip(rows, [milliseconds(result[product][0]) for result in results] + [""], strict=True):
            row.append(cell)
        for peer in (1, 2):
            ratios = [result[product][peer] / result[product][0] for result in results]
            cells = (
                [f"{ratio:.2f}" for ratio in [*ratios, geometric_mean(ratios)]]
                if all(ratios)
                else ["absent"] * len(rows)
            )
            for row, cell in zip(rows, cells, strict=True):
                row.append(cell)
    print_table(
        "Block products",
        ["block", "SpMV", "Eigen / lsqkit", "MKL / lsqkit", "SpMM", "Eigen / lsqkit", "MKL / lsqkit"],
        rows,
    )
