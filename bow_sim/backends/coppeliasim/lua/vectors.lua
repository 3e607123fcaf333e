-- Vectors of three numbers, and frames: 3x4 matrices given row by row.
local GRAVITY = 9.81

local function clamp(value, limit)
    return math.max(-limit, math.min(limit, value))
end

local function dot(a, b)
    return a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
end

local function cross(a, b)
    return {a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1]}
end

local function plus(a, b, times)
    return {a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3]}
end

local function axisOf(frame, axis)
    return {frame[axis], frame[axis + 4], frame[axis + 8]}
end

local function originOf(frame)
    return axisOf(frame, 4)
end

local function headingOf(frame)
    return math.atan(frame[5], frame[1])
end

local function composed(outer, inner)
    local frame = {}
    for row = 0, 8, 4 do
        local x, y, z = outer[row + 1], outer[row + 2], outer[row + 3]
        for column = 1, 4 do
            frame[row + column] = x * inner[column] + y * inner[column + 4] + z * inner[column + 8]
        end
        frame[row + 4] = frame[row + 4] + outer[row + 4]
    end
    return frame
end
