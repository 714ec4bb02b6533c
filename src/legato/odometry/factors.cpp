#include "legato/odometry/factors.h"

#include <cmath>

// Rows are first written against the local variables, which for the second knot are γ(end). The chain rule to that knot
// is then applied once for all of them.
namespace legato {
namespace {

/// Of the Cauchy losses, in standard deviations.
constexpr double kImuLossScale = 5;
constexpr double kPriorLossScale = 4;

/// The lidar's sums are of floats, so a smaller share of a diagonal entry than this is rounding error.
constexpr double kLeastPivot = 1e-5;

constexpr std::array<int, 5> kLocalColumns{6, 12, SegmentRows::kSecond, SegmentRows::kSecond + 6,
                                           SegmentRows::kSecond + 12};

/// The derivative of a 3-vector by a twist.
struct ByTwist {
  Matrix3 linear, angular;

  ByTwist operator*(const TwistMap& map) const {
    return {linear * map.diagonal, linear * map.corner + angular * map.diagonal};
  }
  ByTwist operator+(const ByTwist& b) const { return {linear + b.linear, angular + b.angular}; }
  Vector6 row(int i) const {
    return (Vector6() << linear(i, 0), linear(i, 1), linear(i, 2), angular(i, 0), angular(i, 1), angular(i, 2))
        .finished();
  }
};

/// For a derivative by the angular part alone.
ByTwist angular_times(const Matrix3& by_angular, const TwistMap& map) {
  return {Matrix3::Zero(), by_angular * map.diagonal};
}

/// One of an IMU's two sensors: what it should read in the body's axes, and the derivatives of that.
struct Sensed {
  Vector3 value;
  ByTwist by_origin;
  std::array<ByTwist, 3> by_gamma;
};

// ν̇ + ω × ν − Rᵀg + ω̇ × r + ω × (ω × r)
Sensed specific_force(const Interpolated& at, const RateJacobians& rates, const Vector3& gravity_in_body,
                      const Vector3& lever, bool centripetal) {
  const Vector3 omega = at.state.velocity.tail<3>();
  const Vector3 swept = omega.cross(lever) + (centripetal ? Vector3(at.state.velocity.head<3>()) : Vector3::Zero());
  const Matrix3 by_rotation = -hat(gravity_in_body);
  const ByTwist by_velocity{centripetal ? hat(omega) : Matrix3::Zero(), -hat(swept) - hat(omega) * hat(lever)};
  const ByTwist by_acceleration{Matrix3::Identity(), -hat(lever)};
  return {at.state.acceleration.head<3>() + at.state.acceleration.tail<3>().cross(lever) + omega.cross(swept) -
              gravity_in_body,
          {Matrix3::Zero(), by_rotation * at.step.linear().transpose()},
          {angular_times(by_rotation, at.jacobian) + by_velocity * rates.velocity_by_xi +
               by_acceleration * rates.acceleration_by_xi,
           by_velocity * at.jacobian + by_acceleration * rates.acceleration_by_xi_dot, by_acceleration * at.jacobian}};
}

// ω + slip ω̇
Sensed angular_velocity(const Interpolated& at, const RateJacobians& rates, double slip) {
  const Matrix3 zero = Matrix3::Zero();
  return {at.state.velocity.tail<3>() + slip * at.state.acceleration.tail<3>(),
          {zero, zero},
          {ByTwist{zero, rates.velocity_by_xi.diagonal + slip * rates.acceleration_by_xi.diagonal},
           ByTwist{zero, at.jacobian.diagonal + slip * rates.acceleration_by_xi_dot.diagonal},
           ByTwist{zero, slip * at.jacobian.diagonal}}};
}

void turn(const Matrix3& rotation, Sensed& sensed) {
  sensed.value = rotation * sensed.value;
  for (ByTwist* by : {&sensed.by_origin, sensed.by_gamma.data(), &sensed.by_gamma[1], &sensed.by_gamma[2]}) {
    *by = {rotation * by->linear, rotation * by->angular};
  }
}

}  // namespace

LidarFactor::LidarFactor(std::int64_t scan, Time stamp, Time time, const PoseTerm& term)
    : scan(scan),
      stamp(stamp),
      time(time),
      world_from_lidar(term.world_from_lidar),
      root(Matrix6::Zero()),
      offset(Vector6::Zero()) {
  Matrix6 rest = term.information;
  Vector6 gradient = term.gradient;
  for (int i = 0; i < 6; ++i) {
    if (!(rest(i, i) > kLeastPivot * term.information(i, i))) continue;
    const double scale = 1 / std::sqrt(rest(i, i));
    const Vector6 row = scale * rest.col(i);
    root.row(i) = row;
    offset[i] = scale * gradient[i];
    rest -= row * row.transpose();
    gradient -= offset[i] * row;
  }
}

Knot lidar_motion(const Knot& body, const Parameters& parameters, Time stamp) {
  const double slip = to_seconds(stamp - body.time) + parameters.lidar_delay();
  Knot moved = body;
  if (std::abs(slip) > 1e-9) {
    moved.pose = body.pose * se3::exp(slip * (body.velocity + slip / 2 * body.acceleration));
    moved.velocity += slip * body.acceleration;
  }
  moved.time = stamp;
  return attached(moved, parameters.body_from_lidar());
}

void SegmentRows::linearize(const Model& model, const Factors& factors, const At& at) {
  error_column_ = kBorder + at.parameters.size();
  stride_ = gp::padded(error_column_ + 1);
  values_.assign((kKnotSize + 6 * (factors.imu.size() + factors.lidar.size())) * stride_, 0.0);
  sources_.clear();
  count_ = 0;
  const Segment segment(at.first, at.second);
  add_prior(*model.prior, segment, at);
  for (const ImuFactor& factor : factors.imu) {
    if (factor.usable.any()) add_imu(model, segment, factor, at);
  }
  for (const LidarFactor& factor : factors.lidar) add_lidar(*model.prior, segment, factor, at);
  apply_chain(segment);
}

double* SegmentRows::add_row(double error) {
  double* row = values_.data() + std::ptrdiff_t{count_++} * stride_;
  row[error_column_] = -error;
  return row;
}

double SegmentRows::add_source(const At& at, int index, int axis, double error, double loss_scale) {
  const double variance = at.noise.variance[index];
  const double trust = at.robust ? 1 / std::sqrt(1 + error * error / (variance * loss_scale * loss_scale)) : 1;
  sources_.push_back({index, axis, variance, trust});
  return trust / std::sqrt(variance);
}

void SegmentRows::add_prior(const MotionPrior& prior, const Segment& segment, const At& at) {
  for (int axis = 0; axis < 6; ++axis) {
    const Eigen::Matrix<double, 3, 5>& whitened = prior.whitened_error(axis);
    const Vector3 error = whitened * segment.local().row(axis).transpose();
    for (int i = 0; i < 3; ++i) {
      const double scale = add_source(at, axis, axis, at.noise.felt[axis] ? error.norm() : 0, kPriorLossScale);
      double* row = add_row(scale * error[i]);
      for (int j = 0; j < 5; ++j) row[kLocalColumns[j] + axis] = scale * whitened(i, j);
    }
  }
}

void SegmentRows::add_imu(const Model& model, const Segment& segment, const ImuFactor& factor, const At& at) {
  const Weights weights = model.prior->weights(factor.time - at.first.time);
  const Interpolated here = segment.at(weights);
  const RateJacobians rates = rate_jacobians(here);
  const ImuParameters& imu = at.parameters.imus[factor.imu];
  const bool is_body = factor.imu == 0;
  const Matrix3 imu_from_body = is_body ? Matrix3::Identity() : Matrix3(imu.mounting.linear().transpose());
  const Vector3 lever = is_body ? Vector3::Zero() : Vector3(imu.mounting.translation());
  const Matrix3 body_from_level = here.state.pose.linear().transpose() * at.parameters.world_from_level;
  const Vector3 omega = here.state.velocity.tail<3>(), omega_dot = here.state.acceleration.tail<3>();

  std::array<Sensed, 2> sensors{
      specific_force(here, rates, -model.gravity * body_from_level.col(2), lever, model.centripetal),
      angular_velocity(here, rates, is_body ? 0 : to_seconds(factor.stamp - factor.time) - imu.delay)};
  Matrix3 by_lever = Matrix3::Zero();
  if (!is_body) {
    for (Sensed& sensed : sensors) turn(imu_from_body, sensed);
    by_lever = imu_from_body * Matrix3(hat(omega_dot) + hat(omega) * hat(omega)) * imu_from_body.transpose();
  }

  for (int axis = 0; axis < 6; ++axis) {
    if (!factor.usable[axis]) continue;
    const bool gyro = axis >= 3;
    const int i = axis % 3;
    const Sensed& sensed = sensors[axis / 3];
    const double error = sensed.value[i] + (gyro ? imu.gyro_bias : imu.accel_bias)[i] - factor.value[axis];
    const double scale =
        add_source(at, gyro ? Noise::gyro(factor.imu) : Noise::accel(factor.imu), axis, error, kImuLossScale);

    double* row = add_row(scale * error);
    Vector6::Map(row) = scale * sensed.by_origin.row(i);
    const Vector6 a = scale * sensed.by_gamma[0].row(i), b = scale * sensed.by_gamma[1].row(i),
                  c = scale * sensed.by_gamma[2].row(i);
    for (int j = 0; j < 5; ++j) {
      Vector6::Map(row + kLocalColumns[j]) =
          a.cwiseProduct(weights[0].col(j)) + b.cwiseProduct(weights[1].col(j)) + c.cwiseProduct(weights[2].col(j));
    }

    double* own = row + kBorder + Parameters::index(factor.imu, Parameters::kGyroBias);
    own[(gyro ? Parameters::kGyroBias : Parameters::kAccelBias) + i] = scale;
    if (!gyro) {
      row[kBorder] = -scale * model.gravity * imu_from_body.row(i).dot(body_from_level.col(1));
      row[kBorder + 1] = scale * model.gravity * imu_from_body.row(i).dot(body_from_level.col(0));
    }
    if (is_body) continue;
    Vector3::Map(own + Parameters::kRotation) = scale * hat(sensed.value).row(i);
    if (gyro) {
      own[Parameters::kDelay] = -scale * imu_from_body.row(i).dot(omega_dot);
    } else {
      Vector3::Map(own + Parameters::kLever) = scale * by_lever.row(i);
    }
  }
}

// The Jacobians are those at no error and no slip, since the points are matched again when either grows.
void SegmentRows::add_lidar(const MotionPrior& prior, const Segment& segment, const LidarFactor& factor, const At& at) {
  const Weights weights = prior.weights(factor.time - at.first.time);
  Interpolated here = segment.at(weights);
  here.state.time = factor.time;
  const Knot lidar = lidar_motion(here.state, at.parameters, factor.stamp);
  const Vector6 error = factor.root * se3::log(factor.world_from_lidar.inverse() * lidar.pose) + factor.offset;
  const Pose lidar_from_world = lidar.pose.inverse();
  const TwistMap by_origin = TwistMap::adjoint(lidar_from_world * at.first.pose);
  const TwistMap by_xi = TwistMap::adjoint(lidar_from_world * here.state.pose) * here.jacobian;

  for (int i = 0; i < 6; ++i) {
    if (factor.root(i, i) == 0) continue;
    const Vector6 root = factor.root.row(i);
    double* row = add_row(error[i]);
    Vector6::Map(row) = by_origin.transposed_times(root);
    const Vector6 a = by_xi.transposed_times(root);
    for (int j = 0; j < 5; ++j) Vector6::Map(row + kLocalColumns[j]) = a.cwiseProduct(weights[0].col(j));
    Vector6::Map(row + kBorder + Parameters::index(0, Parameters::kLever)) = root;
    row[kBorder + Parameters::index(0, Parameters::kDelay)] = root.dot(lidar.velocity);
  }
}

void SegmentRows::apply_chain(const Segment& segment) {
  constexpr int kWidth = Segment::Chain::ColsAtCompileTime;
  const Segment::Chain chain = segment.chain();
  thread_local std::vector<double> product;
  product.assign(static_cast<size_t>(count_) * kWidth, 0.0);
  gp::multiply_add({product.data(), kWidth}, {values_.data() + kSecond, stride_, 1}, {chain.data(), kWidth}, count_,
                   kKnotSize, kWidth);
  for (std::ptrdiff_t i = 0; i < count_; ++i) {
    double* row = values_.data() + i * stride_;
    Vector6::Map(row) += Vector6::Map(&product[i * kWidth]);
    KnotVector::Map(row + kSecond) = KnotVector::Map(&product[i * kWidth + Segment::kSecondKnotColumn]);
  }
}

}  // namespace legato
