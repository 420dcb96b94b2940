// The OpenCL and CUDA that `lsqkit codegen` writes.
#include "device/device.hpp"
#include "device/opencl/api.hpp"
#include "support/files.hpp"
#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

constexpr const char* kModel = R"(variable pose: se3
variable point: vector(3)
data seen: vector(2)
shared gain = 1.5
image I
local = inverse(pose) * point
residual gain * local[0:2] - seen + erfc(local.x) * logistic(local.y) + erfcx(4 * abs(local.z)),
  bicubic(I, local.x + 1, erf(local.z) + 1))";

// A program built and run by plain calls, as a user would. It lasts as long as the process.
class UserProgram {
 public:
  explicit UserProgram(const std::string& source) {
    const char* text = source.c_str();
    program_ = cl_.CreateProgramWithSource(context_, 1, &text, nullptr, nullptr);
    REQUIRE(cl_.BuildProgram(program_, 1, &id_, "-cl-std=CL1.2 -Werror -DLSQ_REAL=double", nullptr, nullptr) == 0);
  }

  template <class Item>
  cl_mem buffer(std::vector<Item> items) const {
    return cl_.CreateBuffer(context_, CL_MEM_COPY_HOST_PTR, items.size() * sizeof(Item), items.data(), nullptr);
  }

  Vector run(const char* name, cl_uint count, std::vector<cl_mem> buffers, size_t results) const {
    Vector out(results);
    buffers.push_back(buffer(out));
    cl_kernel kernel = cl_.CreateKernel(program_, name, nullptr);
    REQUIRE(cl_.SetKernelArg(kernel, 0, sizeof(count), &count) == 0);
    for (cl_uint i = 0; i < buffers.size(); ++i)
      REQUIRE(cl_.SetKernelArg(kernel, i + 1, sizeof(void*), &buffers[i]) == 0);
    const size_t threads = 8;
    REQUIRE(cl_.EnqueueNDRangeKernel(queue_, kernel, 1, nullptr, &threads, nullptr, 0, nullptr, nullptr) == 0);
    REQUIRE(cl_.EnqueueReadBuffer(queue_, buffers.back(), CL_TRUE, 0, results * sizeof(double), out.data(), 0, nullptr,
                                  nullptr) == 0);
    return out;
  }

 private:
  const device::Api& cl_ = device::api();
  cl_device_id id_ = static_cast<cl_device_id>(device::inventory().at(0).id);
  cl_context context_ = cl_.CreateContext(nullptr, 1, &id_, nullptr, nullptr, nullptr);
  cl_command_queue queue_ = cl_.CreateCommandQueue(context_, id_, 0, nullptr);
  cl_program program_;
};

}  // namespace

TEST_CASE("generated OpenCL stands alone, and gives the rows that the CPU does") {
  const Folder folder;
  folder.write("model.lsq", kModel);
  const UserProgram program(folder.succeed("lsqkit codegen model.lsq --target opencl").out);
  Random random(1);
  const TestProblem problem = one_set(kModel, {normals(random, 14), normals(random, 6)}, {1, 2, 3, 4}, 2);
  Vector shared = normals(random, 13);
  shared[0] = 1.5;
  check(lsq_problem_set_image(problem.get(), 0, "I", 1, 3, 4, &shared[1]));
  const std::vector<cl_mem> inputs = {program.buffer<int32_t>({0, 1, 0, 1}),
                                      program.buffer(problem.values(0)),
                                      program.buffer(problem.values(1)),
                                      program.buffer<double>({1, 3, 2, 4}),
                                      program.buffer(shared),
                                      program.buffer<uint32_t>({0, 0, 0, 0, 1, 1, 3, 4})};

  const Vector residuals = problem.residuals(), jacobian = problem.dense_jacobian();
  Vector plain, rows;
  for (size_t row = 0; row < 3; ++row) {
    for (size_t c = 0; c < 10; ++c) {
      for (size_t i = 0; i < 2; ++i) {
        const size_t column = c < 6 ? 6 * i + c : 12 + 3 * i + c - 6;
        rows.push_back(c < 9 ? jacobian[(3 * i + row) * 18 + column] : plain.emplace_back(residuals[3 * i + row]));
      }
    }
  }
  CHECK(relative_error(program.run("lsq_generated_model_residuals", 2, inputs, 6), plain) < 1e-13);
  CHECK(relative_error(program.run("lsq_generated_model_jacobians", 2, inputs, 60), rows) < 1e-13);
}

TEST_CASE("nvcc compiles the CUDA of every built-in model", "[plain]") {
  const Folder folder;
  if (folder.run("command -v nvcc").status != 0) return fmt::print("SKIPPED: no nvcc\n");
  std::vector<std::string> models = {
      "'prior(se3 * sphere(3))'",
      folder.write("model.lsq", std::string(kModel) + "\nfunction f: 1 -> 1\nresidual f(point.x)")};
  for (const auto& file : std::filesystem::directory_iterator(LSQKIT_SOURCE_DIR "/src/model/builtin")) {
    if (file.path().extension() == ".lsq") models.push_back(file.path().stem());
  }
  for (size_t i = 0; i < models.size(); ++i) {
    CAPTURE(models[i]);
    folder.succeed(
        fmt::format("lsqkit codegen {} --target cuda -o model.cu && nvcc -rdc=true -cubin -Werror all-warnings "
                    "-DLSQ_REAL={} -DLSQ_MODEL_NAME=mine model.cu -o model.cubin",
                    models[i], i % 2 == 0 ? "float" : "double"));
    CHECK_THAT(folder.succeed("nm model.cubin").out, has("T mine_residuals") && has("T mine_jacobians"));
  }
}

}  // namespace lsq::testing
