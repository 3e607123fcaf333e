-- Builds the scene from the tables of blueprint.py. All but the robots hangs under one root object.
local FLOOR_COLOUR, OBSTACLE_COLOUR = {0.85, 0.85, 0.82}, {0.5, 0.55, 0.62}
local START_COLOUR, GOAL_COLOUR = {0.3, 0.5, 1}, {0.2, 0.8, 0.3}

-- Adding or removing an object costs the simulator time for each of its siblings, so many obstacles go into groups.
local GROUP_SIZE = 50

local function addDummy(alias, parent)
    local dummy = sim.createDummy(0.01)
    sim.setObjectAlias(dummy, alias)
    sim.setObjectParent(dummy, parent, true)
    return dummy
end

local function addShape(plan, colour, parent)
    local shape = shapes.create(plan, parent or world.root, colour)
    sim.writeCustomStringData(shape, world.noteTag, plan.note)
    return shape
end

-- Returns the floor, and a shape for each marker.
function api.buildStage(stage)
    world.noteTag, world.floorZ = stage.noteTag, stage.floorZ
    world.root = addDummy(stage.root.alias, NO_PARENT)
    sim.writeCustomStringData(world.root, world.noteTag, stage.root.note)
    local markers = {}
    for index, marker in ipairs(stage.markers) do
        markers[index] = addShape(marker, marker.isGoal and GOAL_COLOUR or START_COLOUR)
        sim.setShapeColor(markers[index], '', sim.colorcomponent_transparency, {0.5})
    end
    local floor = addShape(stage.floor, FLOOR_COLOUR)
    shapes.makeSolid(floor, 1)
    pcall(sim.cameraFitToView, 0)  -- fails where there is no window
    return {floor = floor, markers = markers}
end

-- Returns a shape for each plan.
function api.buildObstacles(plans)
    local obstacles, group = {}, nil
    for index, plan in ipairs(plans) do
        if #plans > GROUP_SIZE and index % GROUP_SIZE == 1 then group = addDummy('obstacles', world.root) end
        obstacles[index] = addShape(plan, OBSTACLE_COLOUR, group)
        shapes.makeObstacle(obstacles[index], 0.5)
    end
    return obstacles
end

-- Children first. Closing the scene would begin with the root, and make all the others siblings.
function api.dismantle()
    local objects, reversed = world.root and sim.getObjectsInTree(world.root) or {}, {}
    for index = #objects, 1, -1 do reversed[#reversed + 1] = objects[index] end
    if #reversed > 0 then sim.removeObjects(reversed) end
    return true
end

-- Returns the robot's solid parts.
function api.buildRobot(robot)
    local parts = models[robot.model].build(robot, world.floorZ + robot.elevation, nextRobotColour())
    sim.writeCustomStringData(robot.body, world.noteTag, robot.note)
    robot.standingZ, robot.hull = sim.getObjectMatrix(robot.body)[12] - robot.elevation, {robot.body}
    addRobot(robot)
    return parts
end
