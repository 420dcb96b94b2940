// Models: the residual function that all factors of a set share.
#ifndef LSQKIT_CPP_MODEL_HPP
#define LSQKIT_CPP_MODEL_HPP

#include <lsqkit/cpp/functor.hpp>
#include <lsqkit/cpp/keep.hpp>

namespace lsqkit {

namespace detail {
class TraceCheck;
}

// It never changes, and copies share it.
class Model {
 public:
  static Model builtin(const std::string& name) {
    return Model(detail::make<lsq_model>(lsq_model_builtin, name.c_str()));
  }
  static Model parse(const std::string& formula) {
    return Model(detail::make<lsq_model>(lsq_model_parse, formula.c_str()));
  }

  // From a functor with
  //
  //     template <class T> bool operator()(const T* variable, ..., [const T* data,] T* residuals) const
  //
  // It sees the stored numbers of variables of any type, and returns false to refuse a point. It is traced into a
  // formula, unless it branches on a T: then a copy of it runs on dual numbers, on several threads at once. If the
  // trace does not give the functor's values on doubles, the copy runs on doubles and is differentiated numerically.
  // `keep` says whether solves may compare the two again.
  template <int Residuals, int... Sizes, class Functor>
  static Model from_functor(Functor functor, size_t data_size = 0, const std::vector<std::string>& types = {},
                            Keep keep = Keep::if_plain) {
    using Shape = detail::FunctorShape<Residuals, Sizes...>;
    if ((data_size > 0) != Shape::template kTakesData<Functor>)
      throw Error(LSQ_ERROR_ARGUMENT, "a functor has an argument for data exactly if its data size is not 0");
    const std::string start = Shape::declare(types, data_size);
    detail::Tape tape;
    const bool traced = Shape::trace(functor, data_size, tape);
    if (!traced || !Shape::holds(functor, tape, Shape::arbitrary_inputs(data_size)))
      return calling_one<Shape>(std::move(functor), start, data_size, traced);
    Model model = parse(start + Shape::statements(tape));
    if (!detail::should_keep(keep, &functor, 1)) return model;

    const auto copy = std::make_shared<const Functor>(std::move(functor));
    Kept kept;
    kept.compare = [copy, tape, data_size](size_t, double* inputs, detail::TraceScratch& scratch) {
      return Shape::compare(*copy, tape, {}, inputs, data_size, scratch);
    };
    if (Shape::can_call_back(data_size))
      kept.call_back = [copy, start, data_size](std::vector<double>&) {
        return calling_one<Shape>(*copy, start, data_size, true);
      };
    model.kept_ = std::make_shared<const Kept>(std::move(kept));
    return model;
  }

  const lsq_model* handle() const { return handle_.get(); }
  int32_t arity() const { return arity_; }
  int32_t data_size() const { return data_size_; }
  int32_t residual_size() const { return residual_size_; }

  std::string type(int32_t argument) const { return detail::get<const char*>(lsq_model_get_type, handle(), argument); }

  // Source code for it and its derivatives, for the target "c", "opencl" or "cuda".
  std::string generate(const std::string& target) const {
    return detail::get<const char*>(lsq_model_generate, handle(), target.c_str());
  }

  // Whether it runs on dual numbers or doubles, and so neither in SIMD lanes nor on a device.
  bool is_called_back() const { return function_ != nullptr; }

  // Whether it is a trace that each solve compares with its functor.
  bool keeps_functor() const { return kept_ != nullptr; }

 private:
  friend class Problem;
  friend class detail::TraceCheck;

  // The functors behind a trace.
  struct Kept {
    size_t count = 0;  // of functors, if each factor has its own
    std::function<detail::Verdict(size_t factor, double* inputs, detail::TraceScratch&)> compare;

    // Gives the model that runs them on doubles, and its data if that is new. Empty if they are too large for that.
    std::function<Model(std::vector<double>& data)> call_back;
  };

  // For a functor per factor, which has its data as members. If all trace alike, the constants in which they differ
  // become the factors' data. `data` takes that. inputs_of(i) gives the values of factor i's variables, or
  // none if it has no valid ones.
  template <int Residuals, int... Sizes, class Functor>
  static Model from_functors(const std::vector<Functor>& functors, const std::vector<std::string>& types,
                             const std::function<std::vector<double>(size_t)>& inputs_of, Keep keep,
                             std::vector<double>& data) {
    using Shape = detail::FunctorShape<Residuals, Sizes...>;
    static_assert(!Shape::template kTakesData<Functor>, "these functors have their data as members");
    detail::Tape first, tape;
    std::vector<int> columns;  // per constant
    int width = 0;
    bool alike = !functors.empty() && Shape::trace(functors[0], 0, first);
    columns.assign(first.constants.size(), -1);
    for (size_t i = 1; alike && i < functors.size(); ++i) {
      alike = Shape::trace(functors[i], 0, tape) && tape.steps == first.steps;
      for (size_t c = 0; alike && c < columns.size(); ++c) {
        if (columns[c] < 0 && tape.constants[c] != first.constants[c]) columns[c] = width++;
      }
    }
    constexpr size_t kMostChecked = 64;
    bool differs = false;
    for (size_t i = 0; alike && !differs && i < functors.size(); i += 1 + functors.size() / kMostChecked) {
      const std::vector<double> inputs = inputs_of(i);
      differs = !inputs.empty() && Shape::trace(functors[i], 0, tape) && !Shape::holds(functors[i], tape, inputs);
    }
    if (!alike || differs) return calling_each<Shape>(functors, types, differs, data);

    data.assign(functors.size() * static_cast<size_t>(width), 0);
    for (size_t i = 0; width > 0 && i < functors.size(); ++i) {
      Shape::trace(functors[i], 0, tape);
      for (size_t c = 0; c < columns.size(); ++c) {
        if (columns[c] >= 0) data[i * static_cast<size_t>(width) + static_cast<size_t>(columns[c])] = tape.constants[c];
      }
    }
    Model model = parse(Shape::declare(types, static_cast<size_t>(width)) + Shape::statements(first, columns));
    if (!detail::should_keep(keep, functors.data(), functors.size())) return model;

    const auto copies = std::make_shared<const std::vector<Functor>>(functors);
    Kept kept;
    kept.count = functors.size();
    kept.compare = [copies, first, columns](size_t factor, double* inputs, detail::TraceScratch& scratch) {
      if (factor >= copies->size()) return detail::Verdict::has_changed;  // it was appended, and has no functor
      return Shape::compare((*copies)[factor], first, columns, inputs, 0, scratch);
    };
    if (Shape::can_call_back(2))
      kept.call_back = [copies, types](std::vector<double>& indices) {
        return calling_each<Shape>(*copies, types, true, indices);
      };
    model.kept_ = std::make_shared<const Kept>(std::move(kept));
    return model;
  }

  template <class Shape, class Functor>
  static Model calling_one(Functor functor, const std::string& start, size_t data_size, bool differs_from_trace) {
    Model model = parse(start + Shape::calling(data_size));
    model.function_ =
        Shape::called_back([functor = std::move(functor)](const double*) -> const Functor& { return functor; },
                           data_size, differs_from_trace);
    model.differs_from_trace_ = differs_from_trace;
    return model;
  }

  // The data is the functor's index, in two halves that single precision holds exactly.
  template <class Shape, class Functor>
  static Model calling_each(const std::vector<Functor>& functors, const std::vector<std::string>& types,
                            bool differs_from_trace, std::vector<double>& data) {
    data.resize(2 * functors.size());
    for (size_t i = 0; i < data.size(); ++i) data[i] = static_cast<double>(i % 2 == 0 ? i / 2 >> 16 : i / 2 & 0xffff);
    Model model = parse(Shape::declare(types, 2) + Shape::calling(2));
    model.function_ = Shape::called_back(
        [functors](const double* halves) -> const Functor& {
          return functors.at(static_cast<size_t>(65536 * halves[0] + halves[1]));
        },
        2, differs_from_trace);
    model.differs_from_trace_ = differs_from_trace;
    return model;
  }

  explicit Model(std::shared_ptr<const lsq_model> handle) : handle_(std::move(handle)) {
    check(lsq_model_get_size(handle_.get(), &arity_, &data_size_, &residual_size_));
  }

  std::shared_ptr<const lsq_model> handle_;
  std::shared_ptr<detail::Function> function_;
  std::shared_ptr<const Kept> kept_;
  bool differs_from_trace_ = false;
  int32_t arity_ = 0, data_size_ = 0, residual_size_ = 0;
};

}  // namespace lsqkit

#endif
