// The colour scales of spectrograms.

/** From dark to bright without a dip in lightness, so that it reads the same without colour vision. */
export const RAMP = [
  [12, 16, 38],
  [38, 52, 112],
  [28, 110, 150],
  [44, 168, 150],
  [158, 216, 110],
  [253, 244, 170],
];

/** It stops short of white, so that the map's colours stand out. */
export const GREYS = [
  [10, 13, 20],
  [84, 91, 104],
  [205, 210, 218],
];

/**
 * 256 pixels along a scale.
 * @param {number[][]} ramp
 */
export const paletteOf = (ramp) =>
  new Uint32Array(
    Uint8ClampedArray.from({ length: 256 * 4 }, (_, index) => {
      const [channel, position] = [index % 4, ((index >> 2) / 256) * (ramp.length - 1)];
      const [from, to] = ramp.slice(Math.floor(position));
      return channel === 3 ? 255 : from[channel] + (to[channel] - from[channel]) * (position % 1);
    }).buffer,
  );

/** @param {number[]} rgb */
export const cssColour = (rgb) => `rgb(${rgb.join()})`;
