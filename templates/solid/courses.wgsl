// Bricks in courses. Each is a box, whose faces show one brick of the photo with its half of the mortar.
//
// The table starts with the heights at which the courses start and end. Then each course has three numbers: the address
// of its places, their count, and the shift of its first head joint. Its places are the positions of their head joints,
// then the address of each one's block. A block is its size, points on its top and bottom in turn, and the addresses of
// its substitutes.

// An interval between joints.
struct {{ prefix }}_Span {
    // Its index in the table, and how many times the table has repeated.
    index: i32,
    repeat: i32,
    // The position within it, and its length.
    offset: f32,
    size: f32,
}

// Binary search for `x` among the `count` repeating intervals whose ends start at the address `first`.
fn {{ prefix }}_span(pages: texture_2d<f32>, first: i32, count: i32, x: f32) -> {{ prefix }}_Span {
    let period = max({{ prefix }}_number(pages, first + count), 1.0);
    let repeat = floor(x / period);
    let within = x - repeat * period;
    var low = 0;
    var high = count;
    var ends = vec2f(0.0, period);
    while high - low > 1 {
        let middle = (low + high) / 2;
        let joint = {{ prefix }}_number(pages, first + middle);
        if joint <= within {
            low = middle;
            ends.x = joint;
        } else {
            high = middle;
            ends.y = joint;
        }
    }
    return {{ prefix }}_Span(low, i32(repeat), within - ends.x, max(ends.y - ends.x, 1.0));
}

// Maps `x` on a face of length `size` to a brick of length `source`, and returns the slope too. The rims keep their
// width, as in nine-slice scaling. The middle is folded where it would otherwise be stretched or squeezed much.
fn {{ prefix }}_fit(x: f32, size: f32, source: f32) -> vec2f {
    let rim = min({{ structure.rim | f32 }}, 0.4 * min(size, source));
    let middle = size - 2.0 * rim;
    let available = source - 2.0 * rim;
    let is_short = middle < 0.6 * available;
    let u = x - rim;
    if u < 0.0 {
        return vec2f(x, 1.0);
    }
    if u > middle {
        return select(vec2f(source - size + x, 1.0), vec2f(size - x, -1.0), is_short);
    }
    if is_short {
        // Go in and come back, turning off centre so that the face is not symmetric.
        return select(vec2f(rim + 0.8 * (middle - u), -0.8), vec2f(rim + 1.2 * u, 1.2), u < 0.4 * middle);
    }
    let back = select(0.0, min(0.5 * (middle - available), available), middle > 1.4 * available);
    let slope = (available + 2.0 * back) / middle;
    let returned = clamp(u * slope - 0.5 * (available + back), 0.0, back);
    return vec2f(rim + u * slope - 2.0 * returned, select(slope, -slope, returned > 0.0 && returned < back));
}

// A sample of `block` at `point` from its top left corner, whose x and y have these gradients.
fn {{ prefix }}_in_block(pages: texture_2d<f32>, block: i32, point: vec2f, right: vec3f, down: vec3f, weight: f32) -> {{ prefix }}_Tap {
    let size = {{ prefix }}_point(pages, block);
    let steps = {{ (structure.bed_points - 1) | f32 }};
    let t = saturate(point / size) * vec2f(steps, 1.0);
    let column = min(floor(t.x), steps - 1.0);
    let first = block + 2 + 4 * i32(column);
    let top = {{ prefix }}_point(pages, first);
    let left = mix(top, {{ prefix }}_point(pages, first + 2), t.y);
    let next = mix({{ prefix }}_point(pages, first + 4), {{ prefix }}_point(pages, first + 6), t.y);
    let along = (next - left) * (steps / size.x);
    let across = ({{ prefix }}_point(pages, first + 2) - top) / size.y;
    return {{ prefix }}_Tap(mix(left, next, t.x - column), right * along.x + down * across.x, right * along.y + down * across.y, weight, 0.0);
}

// The samples of the brick's face that is most nearly parallel to the surface, and of the joint behind that face.
fn {{ prefix }}_courses(pages: texture_2d<f32>, at: vec3f, gradients: mat3x3f, normal: vec3f) -> array<{{ prefix }}_Tap, 2> {
    // The small shifts keep joints off the planes through the origin, where faces often lie.
    let course = {{ prefix }}_span(pages, 0, {{ structure.courses }}, -at.y - 0.37);
    let level = course.index + {{ structure.courses }} * course.repeat;
    let header = {{ structure.courses + 1 }} + 3 * course.index;
    let places = vec2i({{ prefix }}_point(pages, header));
    // Planks as long as the photo have no bond to keep, and would all end in one line.
    let stagger = f32(places.y == 1) * {{ structure.width | f32 }} * {{ prefix }}_random(vec3i(0, level, 1000)).y;
    let place = {{ prefix }}_span(pages, places.x, places.y, at.x + 0.37 + stagger - {{ prefix }}_number(pages, header + 2));
    let depth = {{ structure.depth | f32 }};
    let leaf = at.z / depth + 0.23 + 0.5 * f32(level & 1);
    let column = place.index{{ "" if structure.is_loop else " + places.y * place.repeat" }};
    let choice = i32({{ prefix }}_random(vec3i(column, level, i32(floor(leaf)))).x * {{ structure.substitutes | f32 }});
    let own = i32({{ prefix }}_number(pages, places.x + places.y + 1 + place.index));
    let block = i32({{ prefix }}_number(pages, own + {{ 2 + 4 * structure.bed_points }} + choice));

    // The face's right and down axes in the box, and the axis that is left.
    let facing = abs(normal);
    let is_top = facing.y > max(facing.x, facing.z) + 0.01;
    let is_end = !is_top && facing.x > facing.z + 0.01;
    let x = select(vec3f(1.0, 0.0, 0.0), vec3f(0.0, 0.0, 1.0), is_end);
    let y = select(vec3f(0.0, 1.0, 0.0), vec3f(0.0, 0.0, 1.0), is_top);
    let axes = mat3x3f(x, y, 1.0 - x - y);
    let offset = vec3f(place.offset, course.offset, fract(leaf) * depth) * axes;
    let size = vec3f(place.size, course.size, depth) * axes;
    let slopes = mat3x3f(gradients[0], -gradients[1], gradients[2]) * axes;
    let source = {{ prefix }}_point(pages, block);
    let u = {{ prefix }}_fit(offset.x, size.x, source.x);
    let v = {{ prefix }}_fit(offset.y, size.y, source.y);

    // A joint behind the face is measured along the surface, so it keeps its width on a slanted face and never covers
    // one that is parallel to it. It takes the place of the face's axis that crosses it most.
    let lean = facing * axes;
    let sine = max(length(lean.xy), 1e-4);
    let gaps = min(offset, size - offset);
    let gap = gaps.z / sine;
    let inward = slopes[2] * (select(-1.0, 1.0, offset.z < 0.5 * size.z) / max(sine, 0.1));
    let is_head = lean.x > lean.y;
    let rim = {{ structure.rim | f32 }};
    let other = select(gaps.y, gaps.x, is_head);
    let share = (1.0 - smoothstep(0.6 * rim, 1.2 * rim, gap)) * smoothstep(-0.2 * rim, 0.2 * rim, other - gap);
    let right = slopes[0] * u.y;
    let down = slopes[1] * v.y;
    return array(
        {{ prefix }}_in_block(pages, block, vec2f(u.x, v.x), right, down, 1.0 - share),
        {{ prefix }}_in_block(pages, block, select(vec2f(u.x, gap), vec2f(gap, v.x), is_head), select(right, inward, is_head), select(inward, down, is_head), share),
    );
}
