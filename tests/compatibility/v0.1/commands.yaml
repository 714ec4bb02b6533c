# Every subcommand with every flag. Each line runs in a folder that holds `files`, walk.bag and a copy of stored/.
#   writes: files that it makes      says: text in its output      status: if not 0
#   fields: of the JSON that it prints, and of the first item of a list, by their dotted paths
files:
  settings.yaml: "lidar: {min_range: 1}"
  scene.yaml: "lidar: {density: 0.05}"
  times.txt: "1700000000.5\n1700000000.75\n"

commands:
  - {line: --version, says: [.]}
  - {line: --help, says: [config, eval, inspect, run, simulate, study, train]}
  - {line: run -h, says: [--output]}
  - line: config --config settings.yaml --config stored/out/calibration.yaml --set map.memory=64 --set=estimator=lo
    says: ["min_range: 1", "memory: 64", "estimator: lo"]

  - line: >-
      simulate --output a.mcap --truth a.tum --truth-rate 50 --compression zstd --scene spin --seed 2 --duration 1
      --lidar livox --imus 2 --imu-gap 0.2 0.1 --imu-gap 0.6 0.1 --lidar-gap 0.4 0.1 --gyro-limit 5 --accel-limit 40
      --imu-delay 0.01 --config scene.yaml --set lidar.noise=0.01
    writes: [a.mcap, a.tum]
  - {line: simulate -o a.bag --duration 0.2 --lidar 16 --compression none, writes: [a.bag, a.truth.tum]}
  - {line: simulate -o a.bag --duration 0.2 --lidar 16 --compression lz4, writes: [a.bag]}
  - {line: simulate -o a.bag --duration 0.2 --lidar 16 --compression bz2, writes: [a.bag]}
  - {line: simulate -o a.mcap --duration 0.2 --lidar 16 --compression lz4, writes: [a.mcap]}
  - {line: simulate --list --seed 5, says: ["seed: 5"]}

  - {line: inspect walk.bag, says: [/points, /imu]}
  - line: inspect walk.bag --lidar /points --imu /imu --all --json --config settings.yaml --set input.start=0
    fields: >-
      format_version container start duration notes warnings error topics.name topics.type topics.use topics.messages
      topics.rate topics.gaps topics.latency lidar.topic lidar.point_time_field lidar.point_time_unit
      lidar.point_time_origin lidar.clock_offset imus.topic imus.gyro_unit imus.accel_unit imus.clock_offset
      imus.imu_from_lidar

  - line: >-
      run walk.bag --output out --estimator lio --lidar /points --imu /imu --start 0.2 --duration 1.5 --frame lidar
      --rate 50 --truth walk.truth.tum --kitti --pcd --scans --threads 1 --quiet --config settings.yaml
      --set output.map_voxel=0.5
    writes: [out/trajectory.tum, out/trajectory.kitti, out/states.csv, out/map.ply, out/map.pcd, out/scans/*.pcd,
             out/report.html, out/summary.json, out/config.yaml, out/calibration.yaml]
  - {line: run walk.bag -o out -q --duration 1 --estimator lo-gyro --times times.txt, writes: [out/trajectory.tum]}
  - {line: run walk.bag -o out --duration 1 --estimator lo --imu none, writes: [out/trajectory.tum]}
  - {line: run walk.bag -o out --duration 1 --estimator imu-input --frame imu, writes: [out/trajectory.tum]}
  - {line: run absent.bag -o out, status: 2, says: [absent.bag]}

  - line: >-
      eval stored/walk.truth.tum stored/out/trajectory.tum --align rigid --transform 0 0 0 0 0 0 1 --time-offset 0.001
      --max-gap 0.1 --distance 0.5 --distance 1 --json
    fields: >-
      format_version alignment scale poses matched length ate_rmse ate_mean ate_median ate_max rotation_rmse
      rotation_mean rotation_median rotation_max attitude_rmse attitude_mean attitude_median attitude_max
      relative.distance relative.pairs relative.translation_rmse relative.translation_mean relative.translation_median
      relative.translation_max relative.rotation_rmse relative.rotation_mean relative.rotation_median
      relative.rotation_max
  - {line: eval stored/walk.truth.tum stored/out/trajectory.tum --align similarity, says: [similarity]}
  - {line: eval stored/out/trajectory.tum stored/out/trajectory.kitti --align none, says: [KITTI]}

  - {line: train stored/walk.truth.tum, says: ["prior:", "alpha:", "qc:"]}
  - line: train stored/walk.truth.tum stored/walk.truth.tum --json
    fields: format_version prior.alpha prior.qc noise learnt poses

  - {line: study 1d --output out --seed 7, writes: [out/report.html, out/results.json]}
  - line: >-
      study room --output out --sequences 1 --seed 2 --duration 1 --estimator lio --threads 1 --config settings.yaml
      --set map.memory=64
    writes: &tables [out/report.html, out/table.md, out/results.json, out/runs.csv]
  - line: >-
      study faults --output out --sequences 1 --seed 2 --case corridor --threads 2 --config settings.yaml
      --set lidar.matched_points=500
    writes: *tables

  # These would take minutes, or a data set. Each is refused for the one wrong word in it, and for no other.
  - {line: study 1d -o walk.bag/moon, status: 2, says: [walk.bag]}
  - line: >-
      study room -o out --estimator imu-input --estimator lio --estimator lo-gyro --estimator lo --estimator lio-one-knot
      --estimator lio-no-centripetal --estimator lio-paper --estimator imu-input-paper --estimator moon
    status: 2
    says: [moon]
  - line: >-
      study faults -o out --case none --case upside-down --case imu-gap --case imu-stops --case lidar-gap
      --case lidar-covered --case second-imu --case both-out --case gyro-clipped --case accel-clipped --case imu-late
      --case imu-early --case extrinsic-wrong --case extrinsic-inverted --case extrinsic-missing --case corridor
      --case stairwell --case vibration --case traffic --case moon
    status: 2
    says: [moon]
  - line: >-
      study newer-college moon --output out --estimator lio --estimator lo-gyro --estimator lo --estimator imu-input
      --threads 1 --config settings.yaml --set map.memory=64
    status: 2
    says: [moon]
  - {line: study newer-college moon -o out, status: 2, says: [moon]}
