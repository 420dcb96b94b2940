// The pages of --report, as Chromium loads them.
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// The document that the browser has built. It can resolve no name, so it has nothing but the file.
std::string loaded(const Folder& folder, const std::string& command) {
  folder.succeed(command + " --report page.html");
  CHECK_THAT(folder.read("page.html"), !has("src=") && !has("href=") && !has("url(") && !has("nan"));
  const Outcome browser = folder.succeed(
      "HOME=$PWD chromium --headless --no-sandbox --disable-gpu --disable-background-networking --no-proxy-server "
      "--host-resolver-rules='MAP * ~NOTFOUND' --enable-logging=stderr --dump-dom file://$PWD/page.html");
  CHECK_THAT(browser.err, !has("CONSOLE"));  // which is where a bad path or attribute shows
  for (const char* id : {"summary", "convergence", "residuals", "pattern", "phases", "plan"})
    CHECK_THAT(browser.out, has(fmt::format(R"(<section id="{}")", id)));
  return browser.out;
}

}  // namespace

TEST_CASE("each command's page loads, and shows its problem", "[plain]") {
  const Folder folder;
  folder.succeed(
      "lsqkit generate cube --points 100 -o cube.txt && lsqkit generate ellipse -o ellipse.txt && lsqkit generate "
      "flight --seconds "
      "2 -o flight");
  folder.write("graph.g2o",
               "EDGE_SE2 0 1 1 0 0 1 0 0 1 0 1\nEDGE_SE2 1 2 0 1 0 1 0 0 1 0 1\nEDGE_SE2 0 2 1 1.2 0 1 0 0 1 0 1\n");
  folder.write("mesh.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3\nf 1 3 4\n");
  folder.write("handles.txt", "0 0 0 0\n1 2 0 0\n");
  folder.write("table.csv", "a,b,c\n1,2,3.1\n2,1,2.9\n3,5,8\n4,4,8.2\n");
  const std::pair<const char*, const char*> cases[] = {
      {"solve cube.txt --hold-intrinsics", "● cameras"},
      {"solve cube.txt --max-iterations 0", "● points"},
      {"solve ellipse.txt", "● ellipse"},
      {"solve graph.g2o", "● edges"},
      {"deform mesh.obj --handles handles.txt", "● handles"},
      {"fit table.csv --model 'p * a + q * b = c' --start p=0,q=0", "● equal"},
      {"odometry flight --groundtruth flight/groundtruth.txt", "● truth"}};
  for (const auto& [command, legend] : cases) {
    CAPTURE(command);
    CHECK_THAT(loaded(folder, std::string("lsqkit ") + command), has(legend) && has("termination  "));
  }
}

TEST_CASE("names from a user's files stay text on the page, and the input stays", "[plain]") {
  const Folder folder;
  folder.write("<b>&.csv", "<script>alert(1)</script>;\"<img src'x'>\"\n1;2\n2;4.1\n3;5.9\n");
  const std::string fit =
      R"(lsqkit fit '<b>&.csv' --model '`<img src'\''x'\''>` = `<i>` * `<script>alert(1)</script>`' --start '<i>=1')";
  CHECK_THAT(loaded(folder, fit), has("<h1>&lt;b&gt;&amp;.csv") &&
                                      has("&lt;script&gt;alert(1)&lt;/script&gt;</text>") && has("● model") &&
                                      !has("<script") && !has("<img") && !has("<i>"));
  CHECK_THAT(folder.run(fit + " --report './<b>&.csv'").err, has("would replace"));
  CHECK_THAT(folder.run(fit + " --report nowhere/page.html").err, has("cannot write nowhere/page.html"));
}

}  // namespace lsq::testing
