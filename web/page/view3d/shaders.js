// The picture is made in layers: solids, glass, ghosts, and the selection on top. Each layer is first drawn
// into a buffer that holds the colour, normal, depth and shape of its nearest surface. A second step lights
// that, outlines it and lays it over the layers before. So translucent things need no sorting, and picking
// reads the same buffer.

/** How a shape is drawn. The first two bits of its look. */
export const HIDDEN = 0;
export const SOLID = 1;
export const GLASS = 2;
export const GHOST = 3;
/** The other bits. `SELECTED` is also the number of its layer. */
export const SELECTED = 4;
export const TINTED = 8;
export const CUT = 16;

/** How many shapes a row of a scene's textures describes. */
export const SHAPES_PER_ROW = 512;

const HEAD = `#version 300 es
precision highp float;
precision highp int;
precision highp usampler2D;
precision highp sampler2D;
const uint HIDDEN = ${HIDDEN}u, SOLID = ${SOLID}u, GLASS = ${GLASS}u, GHOST = ${GHOST}u;
const uint SELECTED = ${SELECTED}u, TINTED = ${TINTED}u, CUT = ${CUT}u;
const vec3 SELECTION = vec3(0.18, 0.48, 1.0);
uniform uint layer;
uniform mat3 turn;
uniform vec2 depths;
uniform vec2 spread;
float clipDepth(float depth) {
  return (depth * (depths.y + depths.x) - 2.0 * depths.x * depths.y) / (depths.y - depths.x);
}
`;

export const SURFACE_VERTEX = `${HEAD}
layout(location = 0) in vec3 position;
layout(location = 1) in uint shape;
uniform sampler2D places;
uniform usampler2D looks;
uniform vec3 eye;
uniform vec4 ownColour;
uniform vec4 window;
uniform uint firstNumber;
out vec3 seen;
flat out uvec3 facts;

void main() {
  ivec2 cell = ivec2(int(shape) % ${SHAPES_PER_ROW}, int(shape) / ${SHAPES_PER_ROW});
  uvec4 look = texelFetch(looks, cell, 0);
  bool isTinted = (look.a & TINTED) != 0u;
  bool isSelected = (look.a & SELECTED) != 0u;
  uint own = look.a & 3u;
  if (own == SOLID && !isTinted && ownColour.a < 0.99) own = GLASS;
  if (layer == SELECTED ? !isSelected || own == HIDDEN : own != layer) {
    gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
    return;
  }
  // Files are full of dark greys, in which light and outlines would be lost.
  vec4 colour = isTinted ? vec4(vec3(look.rgb) / 255.0, 0.45) : pow(ownColour, vec4(0.7, 0.7, 0.7, 1.0));
  if (isSelected && !isTinted) colour.rgb = mix(colour.rgb, SELECTION, 0.6);
  uvec4 bytes = uvec4(colour * 255.0 + 0.5);
  facts = uvec3(bytes.r | bytes.g << 8 | bytes.b << 16 | bytes.a << 24, firstNumber + shape, look.a);

  // The eye is taken from the shape's origin first, which keeps precision far from the middle.
  vec3 fromEye;
  for (int axis = 0; axis < 3; axis++) {
    vec4 row = texelFetch(places, ivec2(3 * cell.x + axis, cell.y), 0);
    fromEye[axis] = dot(row.xyz, position) + (row.w - eye[axis]);
  }
  seen = fromEye * turn;
  float depth = -seen.z;
  gl_Position = vec4((seen.xy / spread - window.xy * depth) * window.zw, clipDepth(depth), depth);
}`;

/** @param {boolean} hasSection */
export const surfaceFragment = (hasSection) => `${HEAD}
#define SECTION ${Number(hasSection)}
in vec3 seen;
flat in uvec3 facts;
uniform vec4 plane;
out uvec4 surface;

void main() {
  vec3 normal = normalize(cross(dFdx(seen), dFdy(seen)));
  surface = uvec4(facts.x, 0u, floatBitsToUint(-seen.z), facts.y);
#if SECTION
  if (dot(plane.xyz, seen) > plane.w) discard;
  gl_FragDepth = gl_FragCoord.z;
  // The inside of a solid that is cut open is painted as the face of the cut.
  if (!gl_FrontFacing && layer == SOLID && (facts.z & CUT) != 0u && plane.w < 0.0) {
    normal = plane.xyz;
    surface.x = (facts.x >> 1) & 0x7f7f7f7fu;
    surface.z = floatBitsToUint(-seen.z * plane.w / dot(plane.xyz, seen));
    gl_FragDepth -= 2e-5;
  }
#endif
  uvec3 tenBits = uvec3(normal * 511.0 + 512.0);
  surface.y = tenBits.x | tenBits.y << 10 | tenBits.z << 20;
}`;

export const LIGHT_VERTEX = `${HEAD}
void main() {
  gl_Position = vec4(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0, 0.0, 1.0);
}`;

export const LIGHT_FRAGMENT = `${HEAD}
uniform usampler2D surfaces;
uniform int lineWidth;
uniform int shadeSamples;
uniform vec3 ink;
out vec4 pixel;

uvec4 at(ivec2 point) {
  return texelFetch(surfaces, clamp(point, ivec2(0), textureSize(surfaces, 0) - 1), 0);
}
vec3 normalOf(uvec4 surface) {
  return (vec3(uvec3(surface.y, surface.y >> 10, surface.y >> 20) & 1023u) - 511.5) / 511.0;
}
vec3 placeOf(ivec2 point, uvec4 surface) {
  vec2 across = (vec2(point) + 0.5) / vec2(textureSize(surfaces, 0)) * 2.0 - 1.0;
  return vec3(across * spread, -1.0) * uintBitsToFloat(surface.z);
}

// Above 0 where another shape, a crease or a step begins.
float edge(ivec2 point, uvec4 here, vec3 place, vec3 normal) {
  uvec4 there = at(point);
  if (there.w != here.w) return 1.0;
  if (layer == SELECTED) return 0.0;
  bool isStep = abs(dot(placeOf(point, there) - place, normal)) > -0.002 * place.z;
  return isStep || dot(normalOf(there), normal) < 0.8 ? 0.75 : 0.0;
}

// How much of the sky the surfaces nearby take away.
float shade(ivec2 point, vec3 place, vec3 normal) {
  float reach = 0.045 * float(textureSize(surfaces, 0).y);
  float range = -0.2 * place.z * spread.y;
  float start = 6.2832 * fract(52.9829 * fract(dot(vec2(point), vec2(0.06711, 0.00584))));
  float sum = 0.0;
  for (int n = 0; n < shadeSamples; n++) {
    float angle = start + 2.39996 * float(n);
    float stride = 2.0 + reach * (float(n) + 0.5) / float(shadeSamples);
    ivec2 other = point + ivec2(vec2(cos(angle), sin(angle)) * stride);
    uvec4 there = at(other);
    vec3 away = placeOf(other, there) - place;
    float gap = length(away) + 1e-6;
    float nearness = 1.0 - smoothstep(0.5 * range, 1.5 * range, gap);
    if (there.w != 0u) sum += max(0.0, dot(away, normal) / gap - 0.1) * nearness;
  }
  return sum / max(1.0, float(shadeSamples));
}

void main() {
  ivec2 point = ivec2(gl_FragCoord.xy);
  uvec4 here = at(point);
  pixel = vec4(0.0);
  gl_FragDepth = 1.0;
  if (here.w == 0u) return;
  vec3 place = placeOf(point, here);
  vec3 normal = normalOf(here);
  vec4 colour = vec4(uvec4(here.x, here.x >> 8, here.x >> 16, here.x >> 24) & 255u) / 255.0;
  gl_FragDepth = 0.5 + 0.5 * clipDepth(-place.z) / -place.z;
  // A ghost gives way to a solid in the same place.
  if (layer == GHOST) gl_FragDepth += 1e-5;

  int width = layer == SELECTED ? 2 * lineWidth : (lineWidth + 1) / 2;
  float line = 0.0;
  for (int side = 0; side < 4; side++) {
    ivec2 beside = (side < 2 ? ivec2(width, 0) : ivec2(0, width)) * (side % 2 * 2 - 1);
    line = max(line, edge(point + beside, here, place, normal));
  }
  float sky = (turn * normal).z;
  float light = 0.76 + 0.1 * sky + 0.24 * max(0.0, dot(normal, normalize(vec3(-0.5, 0.45, 0.74))));

  if (layer == SOLID) {
    colour = vec4(colour.rgb * light * (1.0 - 0.75 * shade(point, place, normal)) * (1.0 - 0.45 * line), 1.0);
  } else if (layer == GLASS) {
    colour = vec4(colour.rgb * light * (1.0 - 0.25 * line), mix(clamp(colour.a, 0.25, 0.8), 0.9, line));
  } else if (layer == GHOST) {
    colour = vec4(ink, mix(0.05 + 0.3 * (1.1 - light), 0.4, line));
  } else {
    colour = vec4(SELECTION, mix(0.14, 1.0, line));
  }
  pixel = vec4(colour.rgb * colour.a, colour.a);
}`;
