#include "formats/ellipse.hpp"

#include "formats/output_file.hpp"
#include "formats/word_reader.hpp"

namespace lsq {

EllipseFit read_ellipse(LineReader& lines) {
  WordReader words(lines);
  words.word_of_any_line();  // "ellipse"
  EllipseFit fit{.shape = words.numbers()};
  if (fit.shape.size() != 5) lines.refuse("expected 'ellipse centre_x centre_y a b tilt'");
  while (words.next_line()) {
    const std::vector<double> numbers = words.numbers();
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
