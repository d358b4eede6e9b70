# Roadsight's settings, as `roadsight settings` prints them. Remove the # before a value to set it.
# One file serves `--config FILE`, `params_file:=FILE` and ROS's own `--params-file FILE`.

/**/camera:
  ros__parameters:
    format_version: 1

    ## A video, image folder, bag, KITTI or MOTChallenge sequence, V4L2 device, RTSP URL or
    ## GStreamer pipeline. Empty when another node publishes the images.
    # input: ""

    ## The image topic to read from a bag that has several.
    # topic: ""

    ## The sequence to read from a KITTI folder.
    # sequence: ""

    ## Seconds to skip from the first frame. (0 to 1e+09)
    # start: 0.0

    ## Seconds after the first frame at which to stop; 0 for all. (0 to 1e+09)
    # end: 0.0

    ## Frames a second of an image folder or a device; 0 for 10 and the device's own. (0 to 1000)
    # rate: 0.0

    ## Image width to ask of a device; 0 for its own. (0 to 16384)
    # width: 0

    ## Image height to ask of a device; 0 for its own. (0 to 16384)
    # height: 0

    ## Wait for a device or stream that is absent at the start, instead of stopping.
    # wait_for_device: false

    ## Start a recording again when it ends.
    # loop: false

    ## Play a recording at its own pace and let slow stages drop frames.
    # realtime: false

    ## A camera_calibration YAML file. It replaces the recording's own calibration.
    # calibration: ""

    ## The optical frame of images that do not name their own.
    # frame_id: "camera_optical"

    ## Metres ahead of base_link. (-50 to 50)
    # mount.x: 0.0

    ## Metres to the left of base_link. (-50 to 50)
    # mount.y: 0.0

    ## Metres above base_link, which is on the road. (-50 to 500)
    # mount.z: 1.5

    ## Radians about the line of sight. (-6.28319 to 6.28319)
    # mount.roll: 0.0

    ## Radians down from level. (-6.28319 to 6.28319)
    # mount.pitch: 0.0

    ## Radians to the left of ahead. (-6.28319 to 6.28319)
    # mount.yaw: 0.0

/**/detector:
  ros__parameters:
    format_version: 1

    ## A model's name, or a folder such as `roadsight prepare` fills.
    # detector: "facebook/detr-resnet-50"

    ## cuda is a GPU in fp16, openvino the CPU with an int8 backbone, cpu plain torch in fp32. auto
    ## takes the first of these that the machine has. (auto, cuda, openvino, cpu)
    # device: "auto"

    ## Where converted models are kept; empty for the user's cache.
    # model_dir: ""

    ## The lowest score to report. (0 to 1) Can change while the node runs.
    # threshold: 0.5

    ## The labels to report; empty for all. (any of car, truck, bus, motorcycle, bicycle, person)
    ## Can change while the node runs.
    # classes: ["car", "truck", "bus", "motorcycle", "bicycle", "person"]

    ## Smaller images are enlarged to this before detection, unless max_megapixels is lower. (0 to
    ## 4)
    # min_megapixels: 0.6

    ## Larger images are shrunk to this before detection. (0.01 to 4)
    # max_megapixels: 0.93

    ## CPU threads for the model; 0 for one a core. (0 to 1024)
    # threads: 0

/**/tracker:
  ros__parameters:
    format_version: 1

    ## The tracking method. (deepsort) Can change while the node runs.
    # tracker: "deepsort"

    ## paper turns every addition off. A setting that you give holds under either. (road, paper)
    # deepsort.preset: "road"

    ## The embedding: wide_residual, color_histogram, a model from `train reid`, or none.
    # deepsort.appearance: "wide_residual"

    ## Embeddings kept for each track. (1 to 1000)
    # deepsort.gallery_size: 100

    ## The appearance gate. In the joint association, where looks stop helping. (0 to 2)
    # deepsort.max_cosine_distance: 0.2

    ## The cascade's lambda: the Mahalanobis distance's share of the cost. (0 to 1)
    # deepsort.motion_weight: 0.0

    ## The largest 1 - IoU in the cascade's last pass. (0 to 1)
    # deepsort.max_iou_distance: 0.7

    ## Frames in a row that confirm any track. (1 to 100)
    # deepsort.n_init: 6

    ## Frames without a match that end a track. (0 to 10000)
    # deepsort.max_age: 70

    ## Seconds without a match that end a track; 0 for no limit. (0 to 600)
    # deepsort.max_lost: 2.5

    ## One cost of motion, overlap, score and looks, or the paper's cascade. (joint, cascade)
    # deepsort.association: "joint"

    ## Filter width and height with noise for roads, or the paper's aspect and height. (road,
    ## paper)
    # deepsort.motion_model: "road"

    ## Where the camera's own motion comes from; auto is odometry, else the image. (auto, odometry,
    ## image, none)
    # deepsort.camera_motion: "auto"

    ## Predict over the time between stamps, not one frame.
    # deepsort.true_time_step: true

    ## Trust a box less the lower its score.
    # deepsort.score_noise: true

    ## Match boxes with low scores last, to the tracks left over.
    # deepsort.weak_pass: true

    ## Confirm a track before n_init on high scores.
    # deepsort.early_confirmation: true

    ## Let a track's label be the one it was seen as most.
    # deepsort.class_vote: true

    ## Seconds to go on reporting a sure track that was missed. (0 to 5)
    # deepsort.report_missed: 0.2

    ## A reported box: 0 is the detection's, 1 the filter's. (0 to 1)
    # deepsort.smoothing: 0.5

/**/visualizer:
  ros__parameters:
    format_version: 1

    ## Write each track's label and id beside it. Can change while the node runs.
    # labels: true

    ## Seconds of each track's past to draw; 0 for none. (0 to 30) Can change while the node runs.
    # trail: 1.5

    ## Metres from the camera to the plane on which tracks with no 3D position are marked. (0.1 to
    ## 200) Can change while the node runs.
    # plane_distance: 5.0

    ## Radians across the image, for markers of a camera that has no calibration. (0.05 to 3) Can
    ## change while the node runs.
    # field_of_view: 1.22
