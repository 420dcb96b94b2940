#include "formats/ellipse.hpp"

#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq {

EllipseFit read_ellipse(LineReader& lines) {
  EllipseFit fit;
  std::vector<double> numbers;
  while (std::optional<std::string_view> line = lines.next()) {
    std::string_view word = take_word(*line);
    if (word.empty()) continue;
    if (fit.shape.empty()) word = take_word(*line);  // after "ellipse"
    for (numbers.clear(); !word.empty(); word = take_word(*line)) numbers.push_back(lines.finite_number(word));
    if (fit.shape.empty()) {
      if (numbers.size() != 5) lines.refuse("expected 'ellipse centre_x centre_y a b tilt'");
      fit.shape = numbers;
      continue;
    }
    if (numbers.size() != 3) lines.refuse("expected a point: x y angle");
    fit.points.insert(fit.points.end(), {numbers[0], numbers[1]});
    fit.angles.push_back(numbers[2]);
  }
  return fit;
}

void write_ellipse(const EllipseFit& fit, const std::string& path) {
  OutputFile file(path);
  file.print("ellipse {} {} {} {} {}\n", fit.shape[0], fit.shape[1], fit.shape[2], fit.shape[3], fit.shape[4]);
  for (size_t i = 0; i < fit.angles.size(); ++i)
    file.print("{} {} {}\n", fit.points[2 * i], fit.points[2 * i + 1], fit.angles[i]);
  file.commit();
}

}  // namespace lsq
