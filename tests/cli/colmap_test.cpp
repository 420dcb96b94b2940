// COLMAP models, against COLMAP itself.
#include <regex>

#include "formats/colmap/model.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

const std::string kColmap = "QT_QPA_PLATFORM=offscreen colmap ";

// Its adjuster's first and last cost on the model in `input`.
std::pair<double, double> colmap_costs(const Folder& folder, const std::string& input, const std::string& flags = "") {
  const std::string log =
      folder
          .succeed("mkdir -p theirs && " + kColmap +
                   "bundle_adjuster --output_path theirs --BundleAdjustment.function_tolerance 1e-9 --input_path " +
                   input + " " + flags)
          .out;
  const auto after = [&](const std::string& label) { return std::stod(log.substr(log.find(label) + label.size())); };
  return {after("Residuals :") * std::pow(after("Initial cost :"), 2),
          after("Residuals :") * std::pow(after("Final cost :"), 2)};
}

// Six simulated images of 60 points, through two cameras. The pixels are a pinhole's, so that there is work to do.
void write_model(const Folder& folder, const std::string& first_camera,
                 const std::string& second_camera = "SIMPLE_PINHOLE 640 480 500 320 240") {
  std::filesystem::create_directory(folder.path("model"));
  folder.write("model/cameras.txt", fmt::format("# two cameras\n7 {}\n3 {}\n", first_camera, second_camera));
  Random random(1);
  const Vector points = normals(random, 180);
  std::string images, tracks;
  for (int image = 0; image < 6; ++image) {
    const double turn = 0.25 * image;
    images += fmt::format("{} {} 0 {} 0 0.1 {} 7 {} a picture.jpg\n1.50 2.50 -1", 10 * image + 1, std::cos(turn / 2),
                          std::sin(turn / 2), 0.3 * image - 1, image < 4 ? 7 : 3);
    for (size_t i = 0; i < 60; ++i) {
      const double x = points[3 * i], y = points[3 * i + 1], z = points[3 * i + 2];
      const double depth = 7 + std::cos(turn) * z - std::sin(turn) * x;
      images += fmt::format(" {:.2f} {:.2f} {}",
                            320 + 500 * (std::cos(turn) * x + std::sin(turn) * z + 0.1) / depth + random.normal(),
                            240 + 500 * (y + 0.3 * image - 1) / depth + random.normal(), 5'000'000'000 + i);
    }
    images += "\n";
  }
  for (size_t i = 0; i < 60; ++i) {
    tracks += fmt::format("{} {:.2f} {:.2f} {:.2f} 10 20 30 0.5", 5'000'000'000 + i, points[3 * i], points[3 * i + 1],
                          points[3 * i + 2]);
    for (int image = 0; image < 6; ++image) tracks += fmt::format(" {} {}", 10 * image + 1, i + 1);
    tracks += "\n";
  }
  folder.write("model/images.txt", images + "99 1.0 0 0 0 0 0 0.50 3 empty.jpg\n\n");
  folder.write("model/points3D.txt", tracks);
}

}  // namespace

TEST_CASE("the public COLMAP models end at its adjuster's cost, in both forms, and it opens what is written",
          "[plain]") {
  if (!have_data()) return;
  for (const char* name : {"statue", "video_sfm"}) {
    for (const std::string ending : {"bin", "txt"}) {
      CAPTURE(name, ending);
      const Folder folder;
      folder.succeed(
          fmt::format("mkdir model && cp '{}'/*.{} model", data_path(std::string("colmap/") + name), ending));
      folder.succeed("lsqkit solve model --max-iterations 0 -o same && diff -r --strip-trailing-cr model same");
      const Outcome ours =
          folder.succeed("lsqkit solve model --refine focal,distortion,principal-point -o ours --json");
      const auto [first, last] = colmap_costs(folder, "model", "--BundleAdjustment.refine_principal_point 1");
      CHECK(relative_error(ours.number("initial_cost"), first) < 1e-5);
      CHECK(relative_error(ours.number("final_cost"), last) < 1e-4);
      CHECK(relative_error(colmap_costs(folder, "ours", "--BundleAdjustment.max_num_iterations 1").first,
                           ours.number("final_cost")) < 1e-5);
      for (const colmap::Image& image : colmap::read_model(folder.path("ours")).images) {
        for (size_t i = 0; image.frame_pose && i < 7; ++i) CHECK(image.pose[i].value == (*image.frame_pose)[i].value);
      }
    }
  }
}

TEST_CASE("every camera model projects as COLMAP's does, from text and from its binary files", "[plain]") {
  for (const colmap::CameraModel& model : colmap::kCameraModels) {
    if (!model.supported) continue;
    CAPTURE(model.name);
    const Folder folder;
    std::string camera = fmt::format("{} 640 480 {} 322 237", model.name, model.focal == "f" ? "505" : "505 495");
    for (size_t i = 0; i < colmap::count_names(model.distortion); ++i)
      camera += fmt::format(" {}", 0.1 * std::sin(i + 1));
    write_model(folder, camera);
    folder.succeed("mkdir binary && " + kColmap +
                   "model_converter --input_path model --output_path binary --output_type BIN");
    const double first = colmap_costs(folder, "model", "--BundleAdjustment.max_num_iterations 1").first;
    for (const char* input : {"model", "binary"}) {
      const Outcome outcome = folder.succeed(fmt::format("lsqkit solve {0} -o {0} --json", input));
      CHECK(relative_error(outcome.number("initial_cost"), first) < 2e-5);
      CHECK(outcome.number("final_cost") < 360);  // of 720 residuals with a deviation of 1
      CHECK_THAT(outcome.err, has("these images are undetermined: 99"));
    }
  }
}

TEST_CASE("what a solve does not change in a COLMAP model stays as it was") {
  const Folder folder;
  write_model(folder, "OPENCV 640 480 505.0 495.0 322.0 237.0 0.010 0.0 0.0 0.0");
  folder.succeed("lsqkit solve model --hold-intrinsics -o held && cmp model/cameras.txt held/cameras.txt");
  folder.succeed("lsqkit solve model/images.txt --refine focal --precision f32 -o new/focal");
  CHECK_THAT(folder.read("new/focal/cameras.txt"),
             has("# two cameras\n7 OPENCV 640 480 ") && has(" 322.0 237.0 0.010 0.0 0.0 0.0\n") && !has("505.0"));
  const auto without = [&](const std::string& name, const char* numbers) {
    return std::regex_replace(folder.read(name), std::regex(numbers), "$1");
  };
  const char* poses = R"(((?:^|\n)\d?1)(?: \S+){7}(?= \d a))";
  CHECK(without("new/focal/images.txt", poses) == without("model/images.txt", poses));
  CHECK(folder.read("new/focal/images.txt") != folder.read("model/images.txt"));
  for (const colmap::Point& point : colmap::read_model(folder.path("new/focal")).points)
    CHECK((point.error.value > 0.2 && point.error.value < 2.5 && point.error.value != 0.5));
}

TEST_CASE("a COLMAP model that is damaged or not supported is refused with its cause") {
  const std::pair<const char*, const char*> cases[] = {
      {"sed -i 's/^7 PINHOLE/7 FOV/' cameras.txt",
       "cameras.txt, line 2: camera 7 has the model FOV, which is not supported"},
      {"sed -i 's/^3 .*/& 0.1/' cameras.txt", "line 3: '0.1' is too much"},
      {"sed -i '/^3 /d' cameras.txt", "images.txt, line 9: there is no camera 3"},
      {"sed -i '1s/ 1 1 / 1 2 /' points3D.txt", "the track of point 5000000000 has keypoint 2 of image 1"},
      {"sed -i 1d points3D.txt", "keypoint 1 of image 1 names point 5000000000"},
      {"echo '4 2 CAMERA 7 CAMERA 3 0' >rigs.txt && touch frames.txt", "rig 4 has 2 sensors"},
      {"echo '4 1 IMU 7' >rigs.txt && touch frames.txt", "rig 4 has a sensor that is no camera"},
      {"touch rigs.txt", "only one of rigs.txt and frames.txt"},
      {"mkdir 0 && mv *.txt 0", "there is one in model/0"},
      {"printf '\\1\\0\\0\\0\\0\\0\\0\\0\\1\\0\\0\\0\\1\\0\\0\\0' | tee cameras.bin images.bin points3D.bin",
       "cameras.bin, byte 16: the file is truncated"},
      {"printf 12345678 | tee cameras.bin images.bin points3D.bin", "too short for the"}};
  for (const auto& [damage, message] : cases) {
    const Folder folder;
    write_model(folder, "PINHOLE 640 480 500 500 320 240");
    const Outcome outcome = folder.run(fmt::format("(cd model && {}) && lsqkit solve model -o out", damage));
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has(message));
    CHECK(folder.file_count() == 1);
  }
}

}  // namespace lsq::testing
