-- The one way into the script. Lengths are in m, angles in rad, and vectors in the world frame unless stated.
sim = require('sim')

local api = {}      -- what Python may call; each function takes one argument
local failure       -- the first error in a function that the simulator called

-- The simulator ends a script at an error and tells the client nothing of it, so every error is caught.
function bowSimCall(name, argument)
    if failure then return {error = failure} end
    local succeeded, result = pcall(api[name], argument)
    if succeeded then return {result = result} end
    return {error = name .. ': ' .. tostring(result)}
end

local function guarded(callback)
    return function(data)
        if failure then return end
        local succeeded, message = pcall(callback, data)
        if not succeeded then failure = tostring(message) end
    end
end

local NO_PARENT = -1

-- `ground` holds the shapes that a ground robot may touch. `lift` is the simulator's z of our z = 0.
local world = {robots = {}, ground = {}, lift = 0}
local models = {}   -- each robot model's `build`, `attach` and `control`, by its name in scene files
