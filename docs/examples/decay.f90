! Through Fortran's plain interface to C: y = a exp(-b t), fitted to simulated points.
program decay
  use iso_c_binding
  implicit none
  interface
    integer(c_int32_t) function lsq_problem_new(problem) bind(c)
      import
      type(c_ptr), intent(out) :: problem
    end function
    integer(c_int32_t) function lsq_model_parse(text, model) bind(c)
      import
      character(kind=c_char), intent(in) :: text(*)
      type(c_ptr), intent(out) :: model
    end function
    integer(c_int32_t) function lsq_problem_add_variables(problem, kind, count, values, set) bind(c)
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: kind(*)
      integer(c_int64_t), value :: count
      real(c_double), intent(in) :: values(*)
      integer(c_int32_t), intent(out) :: set
    end function
    integer(c_int32_t) function lsq_problem_add_factors(problem, model, arity, sets, count, indices, data, set) bind(c)
      import
      type(c_ptr), value :: problem, model, set
      integer(c_int32_t), value :: arity
      integer(c_int64_t), value :: count
      integer(c_int32_t), intent(in) :: sets(*), indices(*)
      real(c_double), intent(in) :: data(*)
    end function
    integer(c_int32_t) function lsq_problem_solve(problem, options, report) bind(c)
      import
      type(c_ptr), value :: problem, options, report
    end function
    integer(c_int32_t) function lsq_problem_get_values(problem, set, first, count, values) bind(c)
      import
      type(c_ptr), value :: problem
      integer(c_int32_t), value :: set
      integer(c_int64_t), value :: first, count
      real(c_double), intent(out) :: values(*)
    end function
  end interface

  integer(c_int64_t), parameter :: n = 20, one = 1, zero = 0
  character(*), parameter :: formula = 'variable (a, b)' // achar(10) // 'data t, y' // achar(10) // &
                                       'residual a * exp(-b * t) = y' // c_null_char
  type(c_ptr) :: problem, model
  integer(c_int32_t) :: sets(1), indices(n) = 0, i
  real(c_double) :: parameters(2) = [1, 1], points(2, n)  ! a column here is a row in C

  points(1, :) = [(0.25d0 * i, i = 1, n)]
  points(2, :) = 3 * exp(-0.5d0 * points(1, :))
  if (lsq_problem_new(problem) /= 0) error stop
  if (lsq_model_parse(formula, model) /= 0) error stop
  if (lsq_problem_add_variables(problem, 'vector(2)' // c_null_char, one, parameters, sets(1)) /= 0) error stop
  if (lsq_problem_add_factors(problem, model, 1, sets, n, indices, points, c_null_ptr) /= 0) error stop
  if (lsq_problem_solve(problem, c_null_ptr, c_null_ptr) /= 0) error stop
  if (lsq_problem_get_values(problem, sets(1), zero, one, parameters) /= 0) error stop
  print '(a, 2f10.6)', 'a and b:', parameters
  if (maxval(abs(parameters - [3d0, 0.5d0])) > 1d-9) error stop
end program
