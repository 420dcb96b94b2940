#include "formats/colmap/model.hpp"

#include <filesystem>
#include <list>
#include <unordered_map>

#include "formats/words.hpp"

namespace lsq::colmap {
namespace {

namespace fs = std::filesystem;

constexpr std::array<std::string_view, 5> kStems = {"cameras", "images", "points3D", "rigs", "frames"};

std::string name_of(size_t part, bool binary) { return fmt::format("{}.{}", kStems[part], binary ? "bin" : "txt"); }

bool has(const fs::path& folder, size_t part, bool binary) {
  std::error_code ignored;
  return fs::exists(folder / name_of(part, binary), ignored);
}

bool has_all(const fs::path& folder, bool binary) {
  return has(folder, Model::kCameras, binary) && has(folder, Model::kImages, binary) &&
         has(folder, Model::kPoints, binary);
}

// The members of one kind, by their ids.
class Ids {
 public:
  explicit Ids(std::string_view kind) : kind_(kind) {}

  int64_t add(Records& records, size_t bytes) {
    const int64_t id = records.integer(bytes, "an id");
    if (!indices_.emplace(id, indices_.size()).second) records.refuse("there is a {} {} already", kind_, id);
    return id;
  }
  size_t index_of(int64_t id, const Records& records) const {
    const auto found = indices_.find(id);
    if (found == indices_.end()) records.refuse("there is no {} {}", kind_, id);
    return found->second;
  }
  size_t take(Records& records, size_t bytes) const { return index_of(records.integer(bytes, "an id"), records); }

 private:
  std::string_view kind_;
  std::unordered_map<int64_t, size_t> indices_;
};

class ModelReader {
 public:
  Model read(const fs::path& folder, bool binary) {
    const bool has_rigs = has(folder, Model::kRigs, binary);
    require(has_rigs == has(folder, Model::kFrames, binary), "{} has only one of {} and {}", folder.string(),
            name_of(Model::kRigs, binary), name_of(Model::kFrames, binary));
    constexpr std::array kReaders = {&ModelReader::read_camera, &ModelReader::read_image, &ModelReader::read_point,
                                     &ModelReader::read_rig, &ModelReader::read_frame};
    for (size_t part = 0; part < (has_rigs ? 5 : 3); ++part) {
      File& file = model_.files.emplace_back(File{name_of(part, binary), binary});
      Records records(folder / file.name, file);
      while (records.next_record()) (this->*kReaders[part])(records);
    }
    for (size_t image = 0; image < keypoints_.size(); ++image) {
      const auto stray = std::ranges::find_if(keypoints_[image], [](const Keypoint& one) { return one.point != -1; });
      if (stray == keypoints_[image].end()) continue;
      fail(Fault::argument, "{}: keypoint {} of image {} names point {}, but is in no track of {}", folder.string(),
           stray - keypoints_[image].begin(), model_.images[image].id, stray->point, name_of(Model::kPoints, binary));
    }
    return std::move(model_);
  }

 private:
  struct Keypoint {
    double x, y;
    int64_t point;  // −1 without one, and once a track has claimed it
  };

  static Pose read_pose(Records& records) {
    Pose pose;
    for (Field& field : pose) field = records.number("a number of a pose");
    if (std::all_of(pose.begin(), pose.begin() + 4, [](const Field& field) { return field.value == 0; }))
      records.refuse("the quaternion is zero");
    return pose;
  }

  void read_camera(Records& records) {
    const int64_t id = cameras_.add(records, 4);
    std::string name = records.is_binary() ? "" : excerpt(records.word("a camera model"));
    if (records.is_binary()) {
      const auto number = static_cast<size_t>(records.integer(4, "a camera model"));
      name = number < kCameraModels.size() ? std::string(kCameraModels[number].name) : fmt::format("number {}", number);
    }
    const auto kind =
        std::ranges::find(kCameraModels, lower_case(name), [](const CameraModel& one) { return lower_case(one.name); });
    if (kind == kCameraModels.end() || !kind->supported)
      records.refuse("camera {} has the model {}, which is not supported", id, name);
    for (const char* what : {"a width", "a height"}) records.integer(8, what);
    Camera& camera = model_.cameras.emplace_back(Camera{&*kind});
    for (size_t i = 0; i < parameter_count(*kind); ++i)
      camera.parameters.push_back(records.number("a camera's parameter"));
  }

  void read_image(Records& records) {
    Image& image = model_.images.emplace_back(Image{.id = images_.add(records, 4)});
    image.pose = read_pose(records);
    image.camera = cameras_.take(records, 4);
    records.skip_name();
    records.next_line();
    std::vector<Keypoint>& keypoints = keypoints_.emplace_back();
    records.list([&] {
      keypoints.push_back(
          {records.number("x").value, records.number("y").value, records.integer(8, "the id of a point")});
    });
  }

  void read_point(Records& records) {
    Point& point = model_.points.emplace_back(Point{.id = points_.add(records, 8)});
    for (Field& field : point.position) field = records.number("a coordinate");
    for (int channel = 0; channel < 3; ++channel) records.integer(1, "a colour");
    point.error = records.number("the error");
    records.list([&] {
      const size_t image = images_.take(records, 4);
      const auto index = static_cast<size_t>(records.integer(4, "the index of a keypoint"));
      if (index >= keypoints_[image].size() || keypoints_[image][index].point != point.id) {
        records.refuse("the track of point {} has keypoint {} of image {}, which does not name it, or has it twice",
                       point.id, index, model_.images[image].id);
      }
      keypoints_[image][index].point = -1;  // so that a second mention is refused
      model_.observations.push_back({static_cast<uint32_t>(image), static_cast<uint32_t>(model_.points.size() - 1),
                                     keypoints_[image][index].x, keypoints_[image][index].y});
    });
  }

  static void read_sensor(Records& records, int64_t rig) {
    const bool is_camera = records.is_binary() ? records.integer(4, "a sensor's type") == 0
                                               : lower_case(records.word("a sensor's type")) == "camera";
    if (!is_camera) records.refuse("rig {} has a sensor that is no camera, which is not supported", rig);
    records.integer(4, "a sensor's id");
  }

  void read_rig(Records& records) {
    const int64_t id = rigs_.add(records, 4);
    const int64_t sensors = records.integer(4, "the number of sensors");
    if (sensors > 1) records.refuse("rig {} has {} sensors, and only rigs of one camera are supported", id, sensors);
    if (sensors == 1) read_sensor(records, id);
  }

  void read_frame(Records& records) {
    const int64_t id = records.integer(4, "an id");
    const int64_t rig = records.integer(4, "the id of a rig");
    rigs_.index_of(rig, records);
    const Pose pose = read_pose(records);
    const int64_t count = records.integer(4, "the number of images");
    if (count != 1) records.refuse("frame {} of rig {} has {} images, and only one is supported", id, rig, count);
    read_sensor(records, rig);
    Image& image = model_.images[images_.take(records, 8)];
    if (image.frame_pose) records.refuse("image {} is in two frames", image.id);
    image.frame_pose = pose;
  }

  Model model_;
  Ids cameras_{"camera"}, images_{"image"}, points_{"point"}, rigs_{"rig"};
  std::vector<std::vector<Keypoint>> keypoints_;  // per image
};

}  // namespace

bool is_model(const std::string& path) {
  std::error_code ignored;
  const fs::path file(path);
  const bool named = std::ranges::count(kStems, file.stem().string()) > 0 &&
                     (file.extension() == ".bin" || file.extension() == ".txt");
  return fs::is_directory(path, ignored) || (named && has_all(file.parent_path(), file.extension() == ".bin"));
}

Model read_model(const std::string& path) {
  std::error_code ignored;
  if (!fs::is_directory(path, ignored)) return ModelReader().read(fs::path(path).parent_path(), path.ends_with(".bin"));
  const bool binary = has_all(path, true);
  if (binary || has_all(path, false)) return ModelReader().read(path, binary);
  std::string hint;
  for (const char* inner : {"0", "sparse", "sparse/0"}) {
    const fs::path folder = fs::path(path) / inner;
    if (has_all(folder, true) || has_all(folder, false)) hint = fmt::format("; there is one in {}", folder.string());
  }
  fail(Fault::argument, "{} is no COLMAP model, which has cameras, images and points3D as .bin or .txt{}", path, hint);
}

std::optional<std::string> check_writable(const Model& model, const std::string& folder) {
  require(folder != "-", "a COLMAP model is a folder, and cannot go to standard output");
  std::error_code ignored;
  if (!fs::is_directory(folder, ignored)) {
    require(!fs::exists(folder, ignored), "cannot write a COLMAP model to {}: it is not a folder", folder);
    fs::path first_new = fs::absolute(folder);
    while (!fs::exists(first_new.parent_path(), ignored)) first_new = first_new.parent_path();
    OutputFile::check_writable(first_new);
    return std::nullopt;
  }
  const bool binary = model.files[0].binary;
  for (size_t part = 0; part < kStems.size(); ++part) {
    if (part < model.files.size()) OutputFile::check_writable(fs::path(folder) / name_of(part, binary));
    require(part < model.files.size() || !has(folder, part, binary),
            "{} has the {} of another model, whose poses COLMAP would take; remove it, or choose another folder",
            folder, name_of(part, binary));
  }
  if (!has_all(folder, !binary)) return std::nullopt;
  return fmt::format("the .{} files in {} are not updated{}", binary ? "txt" : "bin", folder,
                     binary ? "" : ", and COLMAP reads those first");
}

void write_model(const Model& model, const std::string& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  require(!error, "cannot write {}: {}", folder, error.message());
  std::list<OutputFile> outputs;
  for (const File& file : model.files) file.write(outputs.emplace_back(fs::path(folder) / file.name));
  OutputFile::commit_together(outputs);
}

}  // namespace lsq::colmap
