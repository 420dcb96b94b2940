#include "apps/model_file.hpp"
#include "cli/command.hpp"
#include "formats/output_file.hpp"

namespace lsq::cli {
namespace {

struct CodegenCommand {
  std::string model, target = "c", output = "-";

  ExitStatus run() const {
    const std::string source = load_model(model).generate(target);
    OutputFile file(output);
    file.print("{}", source);
    file.commit();
    return kUsable;
  }
};

}  // namespace

Command codegen_command() {
  const auto codegen = std::make_shared<CodegenCommand>();
  return {"codegen",
          "Write a model and its derivatives as source code.",
          {{"model", &codegen->model, "A file with a formula, or the name of a built-in model.", "MODEL", true},
           {"--target", &codegen->target, "The language.", "c|opencl|cuda"},
           {"-o,--output", &codegen->output, "Where to write it.", "FILE"}},
          [codegen] { return codegen->run(); }};
}

}  // namespace lsq::cli
