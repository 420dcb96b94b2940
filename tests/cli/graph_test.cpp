// Pose graphs from the command line.
#include <Eigen/Geometry>

#include "formats/g2o.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

PoseGraph graph_in(const std::string& path) {
  LineReader lines(path);
  return read_g2o(lines, true);
}

const std::string kTwoPoses = "VERTEX_SE2 0 0 0 0\nVERTEX_SE2 1 1.5 0.25 0.5\n";
const std::string kStraight = "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\n";

}  // namespace

TEST_CASE("the public graphs reach their reference costs", "[long]") {
  if (!have_data()) return;
  struct Case {
    const char *name, *flags;
    double initial, reference;
  };
  const Folder folder;
  for (const auto& [name, flags, initial, reference] :
       std::vector<Case>{{"intel", "", 275.8678654, 22.502348},
                         {"M3500", "", 1283333.830, 68.956475},
                         {"city10000", "", 3.270813442e8, 255.99258},
                         {"sphere2500", "", 1273905.450, 363.57483},
                         {"parking-garage", "", 8360.009085, 0.61934529},
                         {"smallGrid3D", "", 57978.99897, 229.07689},
                         {"smallGrid3D", "--solver cg", 57978.99897, 229.07689},
                         {"tinyGrid3D", "", 106.5321853, 3.3639408},
                         {"sphere_bignoise", "", 8.831560989e7, 371931.36},
                         {"MIT", "", 2.207090831e9, 20.581634},
                         {"CSAIL", "", 0, 20.277564},
                         {"kitti_05", "", 0, 78.552183}}) {
    CAPTURE(name, flags);
    const Outcome solved = folder.succeed(
        fmt::format("lsqkit solve '{}.g2o.gz' {} -o out.g2o --json", data_path("graphs/") + name, flags));
    CHECK((initial == 0 || relative_error(solved.number("initial_cost"), initial) < 1e-9));
    CHECK(relative_error(solved.number("final_cost"), reference) < 1e-6);
    const Outcome again = folder.succeed("lsqkit solve out.g2o --max-iterations 0 -o same.g2o --json");
    CHECK(relative_error(again.number("initial_cost"), solved.number("final_cost")) < 1e-12);
    CHECK((folder.read("same.g2o") == folder.read("out.g2o")));
  }
}

TEST_CASE("landmarks are solved for, with any plan and any number of threads") {
  if (!have_data()) return;
  const Folder folder;
  const auto cost = [&](const char* flags) {
    return folder
        .succeed(fmt::format("lsqkit solve '{}' --max-iterations 2 --initial-damping 1e-4 --json {}",
                             data_path("graphs/dlr.g2o.gz"), flags))
        .number("final_cost");
  };
  const double expected = cost("--threads 1");
  CHECK(expected < 1e7);
  CHECK(cost("--threads 2") == expected);
  CHECK(relative_error(cost("--eliminate schur --inner-iterations 0"), expected) < 1e-8);
}

TEST_CASE("an edge costs half of r'Wr with a full information matrix") {
  const Folder folder;
  const auto cost = [&](const std::string& text) {
    folder.write("in.g2o", text);
    return folder.succeed("lsqkit solve in.g2o --max-iterations 0 --json").number("initial_cost");
  };
  const Eigen::Vector3d planar(0.5, 0.25, 0.5);
  const Eigen::Matrix3d information{{4, 1, 0.5}, {1, 3, -1}, {0.5, -1, 2}};
  CHECK(relative_error(cost(kTwoPoses + "EDGE_SE2 0 1 1 0 0 4 1 0.5 3 -1 2\n"), planar.dot(information * planar) / 2) <
        1e-14);
  CHECK(relative_error(cost("VERTEX_SE2 0 1 0 1.5707963267948966\nVERTEX_XY 1 1 3\nEDGE_SE2_XY 0 1 2 -2 3 1 2\n"),
                       (3 + 4 + 8) / 2.0) < 1e-14);

  // The second quaternion has w < 0 and the norm 1.001.
  std::string text =
      "VERTEX_SE3:QUAT 0 0 0 0 0 0 0 1\nVERTEX_SE3:QUAT 1 1 2 3 0.2002 -0.4004 0.4004 -0.8008\nEDGE_SE3:QUAT 0 1 0.5 0 "
      "0 0 0 0 1";
  const std::array error{0.5, 2.0, 3.0, -0.2, 0.4, -0.4};
  double expected = 0;
  for (int row = 0, count = 1; row < 6; ++row) {
    for (int column = row; column < 6; ++column, ++count) {
      const double entry = row == column ? 100 + count : count;
      text += fmt::format(" {}", entry);
      expected += entry * error[row] * error[column] / (row == column ? 2 : 1);
    }
  }
  CHECK(relative_error(cost(text), expected) < 1e-14);
}

TEST_CASE("a graph is written back with only its moved vertices changed") {
  const Folder folder;
  const std::string before =
      "# by hand\nEDGE_SE2 9000000000 -4 1.0 0 0  1 0 0 1 0 0 # no weight on heading\n\nPARAMS_X 1 2\n";
  const std::string after = "vertex_se2 -4 5.00 +1 0\nFIX -4\n";
  folder.write("in.g2o", before + "VERTEX_SE2 9000000000 3 3 0 # start\n" + after);
  CHECK_THAT(folder.run("lsqkit solve in.g2o").err, has("line 4: unknown record 'PARAMS_X'"));
  const Outcome outcome = folder.succeed("lsqkit solve in.g2o --skip-unknown -o out.g2o --json");
  CHECK(outcome.number("skipped_records") == 1);
  CHECK(outcome.number("final_cost") < 1e-20);
  const std::string written = folder.read("out.g2o");
  CHECK(written.starts_with(before + "VERTEX_SE2 9000000000 "));
  CHECK(written.ends_with(" # start\n" + after));
}

TEST_CASE("bad graphs are refused with their line") {
  const Folder folder;
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {kTwoPoses + "EDGE_SE2 0 1 1 0 0 1 0 0 1 0\n", "line 3: the line is short"},
           {kTwoPoses + "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1 7\n", "line 3: '7' is too much"},
           {kTwoPoses + "EDGE_SE2 0 2 1 0 0 1 0 0 1 0 1\n", "line 3: there is no vertex 2"},
           {kTwoPoses + "EDGE_SE2_XY 0 1 1 0 1 0 1\n", "line 3: vertex 1 is a VERTEX_SE2"},
           {kTwoPoses + "FIX 0 5\n", "line 3: there is no vertex 5"},
           {kTwoPoses + "VERTEX_XY 1 0 0\n", "line 3: vertex 1 was already defined in line 2"},
           {"VERTEX_SE2 0 0 nan 0\n", "line 1: 'nan' is not a finite number"},
           {"\nVERTEX_SE3:QUAT 0 1 2 3 0 0 0 0\n", "line 2: the quaternion has the norm 0"}}) {
    folder.write("in.g2o", text);
    const Outcome outcome = folder.run("lsqkit solve in.g2o -o out.g2o");
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has(message));
    CHECK(folder.file_count() == 1);
  }
}

TEST_CASE("warnings name the lines and vertices of a graph") {
  const Folder folder;
  folder.write("in.g2o",
               kTwoPoses + kStraight +
                   "EDGE_SE2 0 1 1 0 0 1 2 0 1 0 1\nEDGE_SE2 0 1 1 0 0 1 0 0 1 0 -1\n"
                   "VERTEX_SE2 70 9 9 0\nVERTEX_SE2 71 9 9 0\nEDGE_SE2 70 71 1 0 0 1 0 0 1 0 0\nVERTEX_XY 80 1 1\n");
  const Outcome outcome = folder.succeed("lsqkit solve in.g2o -o out.g2o --json");
  CHECK_THAT(outcome.err, has("information of 2 edge(s), first in line 4"));
  CHECK_THAT(outcome.err, has("2 part(s)") && has("first vertex: 70, 80"));
  CHECK_THAT(outcome.err, has("undetermined: 71 (component 2 has no effect)"));
  CHECK(relative_error(graph_in(folder.path("out.g2o")).vertices[PoseGraph::se2].values,
                       {0, 0, 0, 1, 0, 0, 9, 9, 0, 10, 9, 0}) < 1e-9);
}

TEST_CASE("the chordal start is exact for edges without noise") {
  Random random(1);
  std::vector<Eigen::Isometry3d> poses(12);
  for (Eigen::Isometry3d& pose : poses) {
    pose = Eigen::Isometry3d(Eigen::Translation3d(Eigen::Vector3d(normals(random, 3).data())) *
                             Eigen::Quaterniond(normals(random, 4).data()).normalized());
  }
  std::string text = "EDGE_SE2 21 20 1 0 2 1 0 0 1 0 1\nEDGE_SE2_XY 21 22 3 4 1 0 1\n";
  for (size_t k = 0; k < 30; ++k) {
    const size_t from = k % 12, to = (from + 1 + k / 12) % 12;
    const Eigen::Isometry3d edge = poses[from].inverse() * poses[to];
    const Eigen::Quaterniond turn(edge.linear());
    text += fmt::format("EDGE_SE3:QUAT {} {} {} {} {} {} {} {} {} 1 0 0 0 0 0 1 0 0 0 0 1 0 0 0 1 0 0 1 0 1\n", from,
                        to, edge(0, 3), edge(1, 3), edge(2, 3), turn.x(), turn.y(), turn.z(), turn.w());
  }
  const Folder folder;
  folder.write("in.g2o", text);
  CHECK(folder.succeed("lsqkit solve in.g2o --max-iterations 0 -o out.g2o --json").number("initial_cost") < 1e-24);
  CHECK(folder.read("out.g2o").starts_with("VERTEX_SE2 20 0 0 0\n"));
  CHECK(folder.read("out.g2o").ends_with(text));
}

TEST_CASE("the flags --init and --initialization choose the start of a graph") {
  const Folder folder;
  folder.write("in.g2o", kTwoPoses + kStraight);
  folder.write("edges.g2o", kStraight);
  const auto solve = [&](const std::string& flags) { return folder.run("lsqkit solve --max-iterations 0 " + flags); };
  for (const char* flags : {"", "--init auto", "--init file", "--initialization given"})
    CHECK_THAT(solve(fmt::format("in.g2o --json {}", flags)).out, has(R"("initialization": "given")"));
  for (const char* flags : {"--init chordal", "--initialization chordal"}) {
    const Outcome outcome = solve(fmt::format("in.g2o --json {}", flags));
    CHECK(outcome.number("initial_cost") > 0.1);
    CHECK(outcome.number("final_cost") < 1e-24);
  }
  CHECK_THAT(solve("edges.g2o --report page.html").out, has("start        chordal"));
  CHECK_THAT(solve("edges.g2o --init file").err, has("--init file: edges.g2o has edges only"));
  CHECK_THAT(solve("edges.g2o --initialization given").err, has("--initialization given: edges.g2o has edges only"));
  CHECK_THAT(solve("in.g2o --init file --initialization chordal").err, has("--init file contradicts"));
}

TEST_CASE("a graph millions of metres from the origin has the same solution") {
  const Folder folder;
  const auto solution = [&](double offset) {
    std::string text;
    for (int i = 0; i < 40; ++i) {
      text += fmt::format("VERTEX_SE2 {} {} {} {}\n", i, offset + 6 * std::sin(i * 0.15),
                          offset - 6 * std::cos(i * 0.15), i * 0.15);
      text += fmt::format("EDGE_SE2 {} {} 1 0.1 0.16 1 0 0 1 0 9\n", i, (i + 1) % 40);
    }
    folder.write("in.g2o", text);
    folder.succeed("lsqkit solve in.g2o -o out.g2o");
    const Vector values = graph_in(folder.path("out.g2o")).vertices[PoseGraph::se2].values;
    Vector poses;  // with directions, since one angle is π, and may as well be −π
    for (size_t i = 0; i < values.size(); i += 3) {
      poses.insert(poses.end(),
                   {values[i] - offset, values[i + 1] - offset, std::cos(values[i + 2]), std::sin(values[i + 2])});
    }
    return poses;
  };
  CHECK(relative_error(solution(5e6), solution(0)) < 1e-8);
}

}  // namespace lsq::testing
