/* Odometry from the feature tracks of a rectified stereo pair, with or without an IMU (docs/odometry.md).
 *
 * Times are in nanoseconds. An IMU sample is six numbers in the body's frame: the angular velocity, then the specific
 * force. A pose is world_T_body, as an se3. The world's origin is the first frame's position. With an IMU its z axis
 * points up, and without one its axes are the first frame's. */
#ifndef LSQKIT_ODOMETRY_H
#define LSQKIT_ODOMETRY_H

#include <lsqkit/solve.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lsq_odometry lsq_odometry;

/* `options` are copied for each window's solve and marginalization, and may be NULL. Unless they have been set,
 * max_iterations is 15 and cost_tolerance 1e-4. A solver of "auto" is cholesky, and a device is refused. */
LSQ_API lsq_status lsq_odometry_new(const lsq_options* options, lsq_odometry** odometry);
LSQ_API void lsq_odometry_free(lsq_odometry* odometry);

/* Before the first frame. `size` is the number of `values`, which is 1 for all but body_T_camera.
 *
 * fx, fy, cx, cy, baseline   required; the right camera lies at x = baseline in the left one's frame
 * body_T_camera              the left camera, as an se3; by default the identity
 * pixel_sigma                by default 1
 * gyro_noise, gyro_walk,     densities; with all four the IMU is used
 * accel_noise, accel_walk
 * gravity                    by default 9.81
 * keyframes                  in the window, from 2 to 200; by default 8 */
LSQ_API lsq_status lsq_odometry_set_numbers(lsq_odometry* odometry, const char* name, int32_t size,
                                            const double* values);
LSQ_API lsq_status lsq_odometry_set_numbers_f32(lsq_odometry* odometry, const char* name, int32_t size,
                                                const float* values);

/* Before the first frame; as lsq_problem_set_loss, with the scale in pixel_sigmas. By default it is "huber" at 3. */
LSQ_API lsq_status lsq_odometry_set_loss(lsq_odometry* odometry, const char* name, double scale);

/* In ascending time, and ahead of the frames: push the samples up to the first one at or after a frame before that
 * frame. `samples` is count x 6. */
LSQ_API lsq_status lsq_odometry_push_imu(lsq_odometry* odometry, int64_t count, const int64_t* times,
                                         const double* samples);
LSQ_API lsq_status lsq_odometry_push_imu_f32(lsq_odometry* odometry, int64_t count, const int64_t* times,
                                             const float* samples);

/* Estimates the state at a frame, which may be empty. `landmarks` has an id for each track, and `pixels` is count x 4:
 * u and v on the left, then on the right. LSQ_ERROR_ARGUMENT changes nothing; after any other failure the last state
 * can still be read, but further frames are refused. */
LSQ_API lsq_status lsq_odometry_push_frame(lsq_odometry* odometry, int64_t time, int64_t count,
                                           const int64_t* landmarks, const double* pixels);
LSQ_API lsq_status lsq_odometry_push_frame_f32(lsq_odometry* odometry, int64_t time, int64_t count,
                                               const int64_t* landmarks, const float* pixels);

/* `size` must be the number in brackets, or else 1. Of the newest frame:
 *
 * pose (7), velocity (3)     in the world
 * biases (6)                 of the gyroscope, then of the accelerometer
 * tracked                    its sightings that fit the window's landmarks
 * is_keyframe                1 or 0
 * origin (3), pose_index     see lsq_odometry_get_problem
 *
 * Over all frames:
 *
 * frame_count, keyframe_count, outliers, iterations, solve_seconds, marginalization_seconds
 * lost_frames                those with too few tracked sightings to fix a pose
 * imu_holes                  those that were not covered by IMU samples at most 0.1 s apart */
LSQ_API lsq_status lsq_odometry_get_numbers(const lsq_odometry* odometry, const char* name, int32_t size,
                                            double* values);
LSQ_API lsq_status lsq_odometry_get_numbers_f32(const lsq_odometry* odometry, const char* name, int32_t size,
                                                float* values);

/* Of the newest frame's solve. Its only warnings are those of unused options. */
LSQ_API lsq_status lsq_odometry_copy_report(const lsq_odometry* odometry, lsq_report** report);

/* The window, for its covariance or its prior. It belongs to the odometry. From the first frame on, its first variable
 * sets are 0: poses, with the newest at "pose_index"; 1: landmarks; and 2: velocities with biases, at the indices of
 * their poses. Positions are relative to "origin". The oldest frame is held in position and heading, and without an IMU
 * in tilt too. Its other sets and its factors may differ from one release to the next. */
LSQ_API lsq_status lsq_odometry_get_problem(const lsq_odometry* odometry, const lsq_problem** problem);

/* For an estimator of your own: sums `count` samples over the time from `start` to `end` into one factor of the model
 * "imu_between".
 *
 *   biases       6: the best guess, from which the model corrects to first order
 *   noise        4: gyro_noise, gyro_walk, accel_noise, accel_walk
 *   data         `data_size`, which must be that of the model; for lsq_problem_add_factors
 *   information  15 x 15, for lsq_problem_set_information */
LSQ_API lsq_status lsq_imu_preintegrate(int64_t count, const int64_t* times, const double* samples, int64_t start,
                                        int64_t end, const double* biases, const double* noise, int32_t data_size,
                                        double* data, double* information);
LSQ_API lsq_status lsq_imu_preintegrate_f32(int64_t count, const int64_t* times, const float* samples, int64_t start,
                                            int64_t end, const float* biases, const float* noise, int32_t data_size,
                                            float* data, float* information);

#ifdef __cplusplus
}
#endif

#endif
