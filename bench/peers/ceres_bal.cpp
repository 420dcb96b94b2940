// A BAL problem on Ceres, set up as its manual advises: automatic derivatives, and the points eliminated first.
#include "peer.hpp"
#include "reprojection.hpp"

int main(int argc, char** argv) {
  const lsq::bench::Peer peer(argc, argv);
  lsq::BalScene scene = lsq::read_bal(peer.setting("file"));
  const lsq::Stopwatch watch;
  ceres::Problem problem(lsq::bench::Peer::problem_options());
  lsq::bench::add_observations(scene, problem);
  ceres::Solver::Options options;
  options.linear_solver_ordering = std::make_shared<ceres::ParameterBlockOrdering>();
  for (size_t i = 0; i < scene.points.size(); i += 3)
    options.linear_solver_ordering->AddElementToGroup(&scene.points[i], 0);
  for (size_t i = 0; i < scene.cameras.size(); i += 9)
    options.linear_solver_ordering->AddElementToGroup(&scene.cameras[i], 1);
  ceres::SubsetManifold pose_only(9, {6, 7, 8});
  for (size_t i = 0; peer.is_on("hold_intrinsics") && i < scene.cameras.size(); i += 9)
    problem.SetManifold(&scene.cameras[i], &pose_only);
  peer.solve(problem, options, watch);
}
