"""C-SVC as libsvm defines it: prediction, training and the model format, for any back end."""
