// A step of the build: generate OUTPUT MODEL.lsq... writes the built-in models as source for every instruction set.
#include <fmt/core.h>

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "base/error.hpp"
#include "model/codegen/lane_source.hpp"

namespace {

using namespace lsq;

// Defines the functions of all instruction sets in one precision, and returns the list of their arrays.
std::string add_functions(std::string& text, const formula::Compiled& compiled, const std::string& name, size_t bytes) {
  const auto array = [&](const char* isa) { return fmt::format("{}_{}_{}", name, isa, bytes); };
  text += fmt::format("#ifdef __x86_64__\n{}{}#else\n#define {} nullptr\n#define {} nullptr\n#endif\n{}",
                      lane_source(compiled, Isa::avx512, bytes, array("avx512")),
                      lane_source(compiled, Isa::avx2, bytes, array("avx2")), array("avx512"), array("avx2"),
                      lane_source(compiled, Isa::portable, bytes, array("portable")));
  return fmt::format("{{{0}, {1}, {2}, {2}}}", array("avx512"), array("avx2"), array("portable"));
}

// Returns the model's row of the table.
std::string add_model(std::string& text, const std::filesystem::path& path) {
  std::ostringstream source;
  source << std::ifstream(path).rdbuf();
  const std::string name = path.stem();
  const formula::Compiled compiled = formula::compile(source.str());
  const Signature& signature = compiled.signature;
  std::string shared;
  for (const Placeholder& placeholder : signature.placeholders) {
    require(placeholder.kind == Placeholder::Kind::shared, "a built-in model takes no functions and no images");
    shared += fmt::format(R"({{"{}", "{}", {{)", placeholder.name, placeholder.type.name());
    for (const double number : placeholder.preset) shared += fmt::format("{:a}, ", number);
    shared += "}}, ";
  }
  text += fmt::format("const lsq::PrecompiledModel::Argument {}_arguments[] = {{\n", name);
  for (const Argument& argument : signature.arguments) {
    text +=
        fmt::format("  {{\"{}\", {}, {}}},\n", argument.type.name(), argument.hoisted, argument.hoisted_for_residuals);
  }
  text += "};\n";
  const std::string single = add_functions(text, compiled, name, sizeof(float));
  const std::string twice = add_functions(text, compiled, name, sizeof(double));
  return fmt::format("  {{\"{0}\", R\"lsq({1})lsq\", {0}_arguments, {{{7}}}, \"{2}\", {3}, {4}, {5}, {6}}},\n", name,
                     source.str(), signature.data.name(), signature.residual_size, signature.marks_degenerate, single,
                     twice, shared);
}

}  // namespace

int main(int argc, char** argv) {
  std::string text = "#include \"model/builtin/precompiled_model.hpp\"\n" + formula::lane_prelude();
  std::string table;
  for (int i = 2; i < argc; ++i) {
    try {
      table += add_model(text, argv[i]);
    } catch (const std::exception& error) {
      static_cast<void>(std::fprintf(stderr, "%s: error: %s\n", argv[i], error.what()));
      return 1;
    }
  }
  std::ofstream file(argv[1]);
  file << text << "const lsq::PrecompiledModel table[] = {\n"
       << table << "};\n"
       << "std::span<const lsq::PrecompiledModel> lsq::precompiled_models() { return table; }" << std::endl;
  return file ? 0 : 1;
}
