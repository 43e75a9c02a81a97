// Draws cells with WebGL2.

/**
 * @import { Camera } from "./camera.js"
 * @import { Points } from "./cells.js"
 * @import { Scheme } from "./colours.js"
 * @typedef {object} Look
 * @property {Scheme} scheme
 * @property {number} datum The world's height at zero in view space.
 * @property {number} size A factor on the size of points.
 * @property {boolean} isLit
 * @property {number[][]} outline Points outside of these corners are dimmed.
 */

import { palette } from "./colours.js";
import { LIGHTING_FRAGMENT, POINT_FRAGMENT, POINT_VERTEX, SCHEME_NUMBERS, SCREEN_VERTEX } from "./shaders.js";

/** Discs must be wider than their spacing to close a surface. */
const OVERLAP = 1.45;
const [LEAST_PIXELS, MOST_PIXELS] = [2, 12];
const LIGHTING_STRENGTH = 30;
const UNITS = { palette: 0, colours: 1, depths: 2 };

class Program {
  /** @type {Map<string, WebGLUniformLocation | null>} */
  #uniforms = new Map();

  /** @param {WebGL2RenderingContext} gl @param {string} vertex @param {string} fragment */
  constructor(gl, vertex, fragment) {
    this.gl = gl;
    this.program = gl.createProgram();
    for (const [type, source] of /** @type {const} */ ([[gl.VERTEX_SHADER, vertex], [gl.FRAGMENT_SHADER, fragment]])) {
      const shader = gl.createShader(type);
      if (!shader) throw new Error("WebGL cannot make a shader.");
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) {
      throw new Error(`WebGL cannot run the viewer: ${gl.getProgramInfoLog(this.program)}`);
    }
    gl.useProgram(this.program);
    for (const [name, unit] of Object.entries(UNITS)) gl.uniform1i(this.uniform(name), unit);
  }

  /** @param {string} name */
  uniform(name) {
    if (!this.#uniforms.has(name)) this.#uniforms.set(name, this.gl.getUniformLocation(this.program, name));
    return this.#uniforms.get(name) ?? null;
  }
}

export class Renderer {
  /** @type {Map<Points, { array: WebGLVertexArrayObject, buffers: WebGLBuffer[] }>} */
  #uploaded = new Map();
  /** @type {Scheme | null} */
  #scheme = null;
  #size = [0, 0];

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    const gl = canvas.getContext("webgl2", { antialias: false, depth: false, alpha: false, preserveDrawingBuffer: true });
    if (!gl) throw new Error("This browser has no WebGL2, which the viewer needs.");
    this.canvas = canvas;
    this.gl = gl;
    this.points = new Program(gl, POINT_VERTEX, POINT_FRAGMENT);
    this.lighting = new Program(gl, SCREEN_VERTEX, LIGHTING_FRAGMENT);
    this.picture = gl.createFramebuffer();
    this.textures = Object.values(UNITS).map((unit) => {
      const texture = gl.createTexture();
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
      gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
      return texture;
    });
  }

  /** @param {Points[]} shown @param {Camera} camera @param {Look} look */
  draw(shown, camera, look) {
    const { gl, lighting } = this;
    const ratio = Math.min(devicePixelRatio, 2);
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.picture);
    this.#resize(Math.max(1, Math.round(camera.width * ratio)), Math.max(1, Math.round(camera.height * ratio)));
    gl.enable(gl.DEPTH_TEST);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.#drawPoints(shown, camera, look, ratio);

    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.bindVertexArray(null);
    gl.disable(gl.DEPTH_TEST);
    gl.useProgram(lighting.program);
    gl.uniform2f(lighting.uniform("clip"), camera.near, camera.far);
    // Photographs bring their own shadows.
    const strength = look.scheme.id === "rgb" ? LIGHTING_STRENGTH / 2 : LIGHTING_STRENGTH;
    gl.uniform2f(lighting.uniform("lighting"), look.isLit ? strength : 0, Math.max(1, Math.round(ratio)));
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }

  /** @param {Points} points */
  release(points) {
    const uploaded = this.#uploaded.get(points);
    uploaded?.buffers.forEach((buffer) => this.gl.deleteBuffer(buffer));
    this.gl.deleteVertexArray(uploaded?.array ?? null);
    this.#uploaded.delete(points);
  }

  /** @param {Points[]} shown @param {Camera} camera @param {Look} look @param {number} ratio */
  #drawPoints(shown, camera, { scheme, datum, size, outline }, ratio) {
    const { gl, points: program } = this;
    gl.useProgram(program.program);
    if (this.#scheme !== scheme) {
      this.#scheme = scheme;
      gl.activeTexture(gl.TEXTURE0 + UNITS.palette);
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA8, 256, 1, 0, gl.RGBA, gl.UNSIGNED_BYTE, palette(scheme));
      gl.uniform1i(program.uniform("scheme"), SCHEME_NUMBERS[scheme.id]);
    }
    const [low = 0, high = 1] = scheme.range;
    const [least = [-1e30, -1e30], , most = [1e30, 1e30]] = outline;
    for (const points of shown) {
      const [x, y, z] = points.origin;
      const base = scheme.id === "height" ? datum + z : 0;
      const pixels = [OVERLAP * points.spacing * camera.pixelsPerUnit, LEAST_PIXELS, MOST_PIXELS];
      gl.uniformMatrix4fv(program.uniform("projection"), false, camera.matrix(points.origin));
      gl.uniform2f(program.uniform("range"), low - base, high - base);
      gl.uniform4f(program.uniform("selection"), least[0] - x, least[1] - y, most[0] - x, most[1] - y);
      gl.uniform3fv(program.uniform("size"), pixels.map((length) => length * size * ratio));
      gl.bindVertexArray((this.#uploaded.get(points) ?? this.#upload(points)).array);
      gl.drawArrays(gl.POINTS, 0, points.count);
    }
  }

  /** @param {Points} points */
  #upload(points) {
    const { gl } = this;
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    const buffers = [points.positions, points.colours].map((values, location) => {
      const buffer = gl.createBuffer();
      const isBytes = values instanceof Uint8Array;
      gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
      gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, 4, isBytes ? gl.UNSIGNED_BYTE : gl.FLOAT, isBytes, 0, 0);
      return buffer;
    });
    this.#uploaded.set(points, { array, buffers });
    return { array, buffers };
  }

  /** @param {number} width @param {number} height */
  #resize(width, height) {
    const { gl } = this;
    if (this.#size[0] === width && this.#size[1] === height) return;
    [this.canvas.width, this.canvas.height] = this.#size = [width, height];
    gl.viewport(0, 0, width, height);
    const targets = [
      [UNITS.colours, gl.COLOR_ATTACHMENT0, gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE],
      [UNITS.depths, gl.DEPTH_ATTACHMENT, gl.DEPTH_COMPONENT24, gl.DEPTH_COMPONENT, gl.UNSIGNED_INT],
    ];
    for (const [unit, attachment, storage, format, type] of targets) {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.texImage2D(gl.TEXTURE_2D, 0, storage, width, height, 0, format, type, null);
      gl.framebufferTexture2D(gl.FRAMEBUFFER, attachment, gl.TEXTURE_2D, this.textures[unit], 0);
    }
  }
}
