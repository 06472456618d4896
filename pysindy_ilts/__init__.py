"""Find governing equations in measurements that contain bad samples."""

__version__ = "0.1.0"
