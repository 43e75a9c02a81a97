// GLSL: one program draws the points, and one lights the picture by its depths.

/** The values of the uniform `scheme`. */
export const SCHEME_NUMBERS = { height: 0, intensity: 1, class: 2, rgb: 3 };

export const POINT_VERTEX = `#version 300 es
layout(location = 0) in vec4 point;  // x, y, z, intensity
layout(location = 1) in vec4 record; // red, green, blue, class
uniform mat4 projection;
uniform int scheme;
uniform vec2 range;
uniform vec4 selection;
uniform vec3 size;                   // pixels at a depth of one; least; most
uniform sampler2D palette;
flat out vec3 colour;

void main() {
  gl_Position = projection * vec4(point.xyz, 1.0);
  gl_PointSize = clamp(size.x / gl_Position.w, size.y, size.z);
  float share = ((scheme == 0 ? point.z : point.w) - range.x) / max(range.y - range.x, 1e-20);
  float entry = scheme == 2 ? record.a : clamp(share, 0.0, 1.0);
  colour = scheme == 3 ? record.rgb : texelFetch(palette, ivec2(entry * 255.0 + 0.5, 0), 0).rgb;
  if (any(lessThan(point.xy, selection.xy)) || any(greaterThan(point.xy, selection.zw))) {
    colour = 0.6 * mix(colour, vec3(dot(colour, vec3(0.33))), 0.4);
  }
}`;

export const POINT_FRAGMENT = `#version 300 es
precision mediump float;
flat in vec3 colour;
out vec4 pixel;

void main() {
  vec2 offset = gl_PointCoord - 0.5;
  if (dot(offset, offset) > 0.3) discard;
  pixel = vec4(colour, 1.0);
}`;

export const SCREEN_VERTEX = `#version 300 es
void main() {
  gl_Position = vec4(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0, 0.0, 1.0);
}`;

// Eye-dome lighting darkens a pixel by how far its neighbours stand in front of it.
export const LIGHTING_FRAGMENT = `#version 300 es
precision highp float;
uniform sampler2D colours;
uniform highp sampler2D depths;
uniform vec2 clip;     // near, far
uniform vec2 lighting; // strength; pixels to a neighbour
out vec4 pixel;

// The near ones draw edges, and the far ones shade slopes.
const ivec2 NEIGHBOURS[8] = ivec2[](
  ivec2(1, 0), ivec2(-1, 0), ivec2(0, 1), ivec2(0, -1), ivec2(2, 2), ivec2(-2, 2), ivec2(2, -2), ivec2(-2, -2));

// The inverse of the distance, times the near distance.
float nearness(ivec2 at) {
  float depth = texelFetch(depths, clamp(at, ivec2(0), textureSize(depths, 0) - 1), 0).r;
  return 1.0 - depth * (1.0 - clip.x / clip.y);
}

void main() {
  ivec2 at = ivec2(gl_FragCoord.xy);
  vec4 colour = texelFetch(colours, at, 0);
  float own = nearness(at), behind = 0.0;
  for (int i = 0; i < 8; i++) {
    behind += clamp(nearness(at + NEIGHBOURS[i] * int(lighting.y)) / own - 1.0, 0.0, 0.012);
  }
  float light = mix(0.25, 1.0, exp(-lighting.x * behind));
  vec3 sky = mix(vec3(0.05, 0.06, 0.08), vec3(0.13, 0.16, 0.2), gl_FragCoord.y / float(textureSize(depths, 0).y));
  pixel = vec4(colour.a == 0.0 ? sky : colour.rgb * light, 1.0);
}`;
