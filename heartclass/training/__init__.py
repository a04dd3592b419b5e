"""Making models: an SVM from labelled beats, and in `bundled` the model that ships."""
