"""Classifying rhythms from scalograms with a CNN (Tworek, 2020).

1. A recording is cut into pieces of 500 samples at 128 Hz.
2. One FFT filter bank of analytic Morlet wavelets, 12 to the octave from 1 to 53.5 Hz, gives the
   scalogram. It is stretched to 0…255 and coloured with `jet(128)`, so its upper half saturates.
3. The thesis's network takes 227 × 227 pixels through 3 × 3 convolutions of 8, 16, 32 and 64
   filters, each with batch normalisation and ReLU. The first three are followed by 2 × 2 pooling,
   and the last by one dense layer. It is trained by SGD at a rate of 0.001 with momentum 0.9, in
   batches of 20, for 6 epochs, on classes that are cut to equal size.
4. A pretrained network's features at four depths are instead averaged over the image. A logistic
   regression on their 256 principal components gives the class. Its penalty is chosen in four folds
   of the training patients, and class weights balance the classes.
5. Tuning then trains that network's last block too, by Adam at a rate of 0.00003, on 100 pieces of
   each class in each epoch.

A split by piece first balances the classes, as the thesis does. A patient's class comes from the
mean of the probabilities of their pieces.
"""
