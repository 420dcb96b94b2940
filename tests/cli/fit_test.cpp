#include <regex>
#include <sstream>

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

double member_of(const Outcome& outcome, const std::string& object, const std::string& name) {
  return Outcome{0, outcome.out.substr(outcome.out.find('"' + object + '"'))}.number(name);
}

// A file of the NIST Statistical Reference Datasets.
struct Certified {
  explicit Certified(const std::string& content) {
    std::istringstream lines(std::regex_replace(content, std::regex("\r"), ""));
    std::smatch match;
    bool in_equation = false;
    for (std::string line; std::getline(lines, line);) {
      if (!table.empty()) {
        table += line + "\n";
      } else if (std::regex_match(line, match, std::regex(R"(Data:\s+(y\s.*))"))) {
        table = match.str(1) + "\n";
      } else if (std::regex_match(line, match, std::regex(R"(\s*(b\d) =\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*)"))) {
        for (size_t i = 0; i < 2; ++i) starts[i] += fmt::format(" --start {}={}", match.str(1), match.str(2 + i));
        parameters[match.str(1)] = {std::stod(match.str(4)), std::stod(match.str(5))};
      } else if (in_equation || std::regex_search(line, std::regex(R"(^\s+(y|log\[y\])\s+=)"))) {
        in_equation = !std::regex_search(line, match, std::regex(R"(\+\s+e\s*$)"));
        equation += in_equation ? line : match.prefix().str();
      }
    }
  }

  std::string equation, table, starts[2];
  std::map<std::string, std::pair<double, double>> parameters;  // value and standard error
};

}  // namespace

TEST_CASE("all 54 NIST runs reach 6 certified digits, and their standard errors 4") {
  if (!have_data()) return;
  const Folder folder;
  int runs = 0;
  for (const auto& file : std::filesystem::directory_iterator(data_path("nist"))) {
    const Certified certified(read_file(file.path()));
    folder.write("table", certified.table);
    for (const std::string& start : certified.starts) {
      const Outcome fit =
          folder.succeed(fmt::format("lsqkit fit table --json --model '{}' {}", certified.equation, start));
      for (const auto& [name, expected] : certified.parameters) {
        CAPTURE(file.path().stem(), start, name);
        CHECK(relative_error(member_of(fit, "parameters", name), expected.first) < 1e-6);
        if (file.path().stem() == "Lanczos1") continue;  // whose residuals are rounding noise
        CHECK(relative_error(member_of(fit, "standard_errors", name), expected.second) < 1e-4);
      }
      ++runs;
    }
  }
  CHECK(runs == 54);
}

TEST_CASE("fit takes weights, bounds and losses") {
  const Folder folder;
  folder.write("t.csv", "name,the y,s,w\na,1,1,1\nb,2,0.5,4\nc,6,1,1\nd,,1,1\n");
  const auto fit = [&](const std::string& flags) {
    return folder.succeed("lsqkit fit t.csv --json --model '`the y` = m' --start m=0 " + flags);
  };
  const Outcome plain = fit("");
  CHECK(relative_error(member_of(plain, "parameters", "m"), 3) < 1e-9);
  CHECK(relative_error(member_of(plain, "standard_errors", "m"), std::sqrt(7.0 / 3)) < 1e-9);
  CHECK_THAT(plain.err, has("skipped 1 row"));
  CHECK(relative_error(member_of(fit("--weights w"), "parameters", "m"), 2.5) < 1e-9);
  CHECK(relative_error(member_of(fit("--sigma s --absolute-sigma"), "standard_errors", "m"), std::sqrt(1.0 / 6)) <
        1e-9);
  CHECK(member_of(fit("--bounds m=:1.25"), "parameters", "m") == 1.25);
  CHECK(relative_error(member_of(fit("--loss huber:0.1"), "parameters", "m"), 2) < 1e-6);
}

TEST_CASE("fit says what is wrong or undetermined") {
  const Folder folder;
  folder.write("t.csv", "x,y\n1,2\n2,4.1\n-3,-6\n4,8\n");
  const Outcome twins = folder.succeed("lsqkit fit t.csv --json --model 'y = a*b*x + c' --start a=1,b=1,c=0");
  CHECK_THAT(twins.err, has("does not determine a") && has("does not determine b") && !has("determine c"));
  CHECK_THAT(twins.out, has(R"("a": null)"));
  for (const auto& [arguments, status, message] :
       {std::tuple("'y = a*(x' --start a=1", 2, "--model, column 9: expected ')'"),
        {"'y = a*z' --start a=1", 2, "no column 'z'"},
        {"'y = a*x' --start a=1,b=2", 2, "'b'"},
        {"'y = a*x' --start a=one", 2, "'one' is not a number"},
        {"'y = a*x' --start a=1 --bounds a=2:3", 2, "outside its bounds"},
        {"'y = a*x' --start a=1 --sigma x", 2, "line 4"},
        {"'y = a*log(x)' --start a=1", 1, "t.csv, line 4"}}) {
    const Outcome outcome = folder.run(fmt::format("lsqkit fit t.csv --model {}", arguments));
    CHECK(outcome.status == status);
    CHECK_THAT(outcome.err, has(message));
  }
}

TEST_CASE("a fit through as many rows as parameters lacks errors, and is not called undetermined") {
  const Folder folder;
  folder.write("t.csv", "x,y\n1,3\n2,5\n");
  CHECK_THAT(folder.succeed("lsqkit fit t.csv --model 'y = a*x + b' --start a=1,b=0").err,
             has("no degree of freedom") && !has("does not determine"));
}

}  // namespace lsq::testing
