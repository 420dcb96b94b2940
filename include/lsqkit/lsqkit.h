/* lsqkit: sparse non-linear least squares. This header includes all others but mpi.h; core.h has their rules. */
#ifndef LSQKIT_LSQKIT_H
#define LSQKIT_LSQKIT_H

#include <lsqkit/cluster.h>
#include <lsqkit/core.h>
#include <lsqkit/covariance.h>
#include <lsqkit/evaluate.h>
#include <lsqkit/factorization.h>
#include <lsqkit/formula.h>
#include <lsqkit/matrix.h>
#include <lsqkit/model.h>
#include <lsqkit/odometry.h>
#include <lsqkit/problem.h>
#include <lsqkit/report.h>
#include <lsqkit/solve.h>
#include <lsqkit/window.h>

#endif
